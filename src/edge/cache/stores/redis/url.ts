export { parseRedisUrl } from '../../../../redis/url.js'
