export { bansNginx, bansSurrogates, cachePolicyOf as policyOf, expiresLifetime } from './freshness.js'
