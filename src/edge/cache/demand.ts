export { runAlone as forOne } from './collapse.js'
