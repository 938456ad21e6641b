import { withWarnings } from './errors.js'

export { warn, withWarnings } from './errors.js'

/** @deprecated Pass `ignoreWarning` down. */
export const withoutWarnings = <T>(action: () => T): T => withWarnings(() => {}, action)
