import { createGate, type SignOptions } from '../../../api.js'
import { encodeUrl } from '../../../core/encode.js'
import { ignoreWarning } from '../../../core/errors.js'
import { cookieHeader, signerOf } from '../../../core/signer.js'
import type { Signed } from '../page/api.js'
import { type Form, readHeaders } from './form.js'

export function sign({ options, url, base, ip, expiresIn, signOptions }: Form): Signed {
  // The page checks each link that it has signed, and shows the warnings then.
  const [engine] = createGate(options, ignoreWarning, 'sign').engines
  const { scheme, carrier } = engine
  const signer = signerOf(engine)
  const absolute = url.startsWith('/') ? base + url : url
  const requestHeaders = readHeaders('requestHeaders', signOptions.requestHeaders)
  const all = {
    ip: scheme.signOptions?.includes('ip') ? ip : undefined,
    ...signOptions,
    requestHeaders: signOptions.requestHeaders && requestHeaders,
    expiresIn,
  } as SignOptions

  const signed = (link: string, tokenHeaders: Record<string, string> = {}): Signed => ({
    url: link,
    header: [...Object.entries(tokenHeaders), ...Object.entries(requestHeaders)]
      .map((pair) => pair.join(': '))
      .join('\n'),
    ip: all.ip?.split('/')[0],
    method: all.method,
  })
  if (carrier === 'query') return signed(signer.sign(absolute, all))
  const { origin, path, query } = encodeUrl(absolute)
  return signed(
    origin + path + query,
    carrier === 'cookie'
      ? { Cookie: cookieHeader(signer.signCookies(absolute, all)) }
      : signer.signHeaders(absolute, all),
  )
}
