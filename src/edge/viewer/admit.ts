// From a request to its admission, or to the short answer that it gets in place of a file.
import { Decision } from '../../core/decision.js'
import { REFUSED } from '../../core/keyed-scheme.js'
import type { Refused } from '../../core/types.js'
import { headerText } from '../http/headers.js'
import { Admission } from './admission.js'
import { corsHeaders, preflightHeaders } from './cors.js'
import type { LocalResponse } from './local-response.js'
import { proxyPull } from './pull.js'
import { withoutTokens } from './site-urls.js'
import type { Visit } from './visit.js'

function dropUntrustedHeaders({ site, req }: Visit): void {
  for (const name of site.untrustedHeaders) delete req.headers[name]
}

/** Records a decision on its visit, with the admission if there is one. */
function record(visit: Visit, decision: Decision): Admission | undefined {
  const { site } = visit
  const { verdict, link, query } = decision
  visit.decision = decision
  // Without a link, servers read the target in different ways. Even in report mode it could lead out of the base path.
  if (!link || (!verdict.ok && site.guard.policy.enforces)) return undefined
  // A refusal names one scheme, but the query may hold another's token too.
  const tokenFree = verdict.ok ? query : (withoutTokens(visit, { path: '/', query })?.query ?? query)
  visit.admission = new Admission(site, decision, link, tokenFree)
  return visit.admission
}

function refusal({ site, headers }: Visit, { verdict }: Decision): LocalResponse {
  const cors = site.cors && corsHeaders(site.cors, headers.origin)
  const refused = site.guard.policy.refusal(verdict as Refused)
  return cors ? { ...refused, headers: { ...cors, ...refused.headers } } : refused
}

/** Checks the token. Returns the answer to a refused request or a preflight, and nothing for one that is to be served. */
export function admit(visit: Visit): LocalResponse | undefined {
  const { site, method } = visit
  dropUntrustedHeaders(visit)
  if (site.cors && method === 'OPTIONS' && visit.headers['access-control-request-method']) {
    const { headers } = visit
    return { status: 204, headers: { ...corsHeaders(site.cors, headers.origin), ...preflightHeaders(headers) } }
  }
  const decision = site.guard.decide(visit)
  return record(visit, decision) ? undefined : refusal(visit, decision)
}

/**
 * nginx's sub-request is always a GET, so the viewer's method comes in a header, if at all. Every statement of the
 * method must pass, so one that the client slipped in cannot outvote the proxy's.
 */
function viewersMethod({ method, headers }: Visit): string {
  const statements = [method, headers['x-original-method'], headers['x-forwarded-method']]
  return headerText(statements.find((stated = 'GET') => stated !== 'GET' && stated !== 'HEAD') ?? 'GET')
}

/** Auth-only mode: answers another proxy's question about the URL in `header`. The sub-request's own URL means nothing. */
export function answerProxy(visit: Visit, header: string): LocalResponse {
  dropUntrustedHeaders(visit)
  const url = visit.headers[header]
  visit.url = typeof url === 'string' ? url : ''

  const judged = visit.site.guard.decide(visit, { method: viewersMethod(visit) })
  const decision = url === undefined ? new Decision(REFUSED.missing, judged.keyed, undefined) : judged
  const admission = record(visit, decision)
  if (!admission) {
    const { status, headers, body } = refusal(visit, decision)
    // nginx's `auth_request` makes 500 of any refusal but 401 and 403, so another status travels in a header.
    return { status: 403, headers: status === 403 ? headers : { ...headers, 'x-edgeseal-status': `${status}` }, body }
  }

  const pull = proxyPull(admission)
  const headers: Record<string, string> = {
    'cache-control': 'no-store',
    'x-edgeseal-cache-key': pull.key,
    'x-edgeseal-url': pull.url,
  }
  if (!decision.verdict.ok) headers['x-edgeseal-would-refuse'] = decision.verdict.reason
  return { status: 204, headers }
}

/** Takes the token out of `req.url`, for other code that sees the request. The edge itself goes by `visit.url`. */
export function hideToken(visit: Visit): void {
  const { decision, req, url } = visit
  if (decision?.verdict.ok) {
    req.url = decision.verdict.url
    return
  }
  const bare = decision?.link && withoutTokens(visit, { path: decision.link.path, query: decision.query })
  req.url = bare ? bare.path + bare.query : visit.site.redact(url)
}
