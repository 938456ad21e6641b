// Tokens in URLs, as the edge makes them for the files that a manifest or a redirect leads to.

import { unlessConfigError } from '../../core/errors.js'
import type { KeyedScheme } from '../../core/keyed-scheme.js'
import type { ImportedKey } from '../../core/keys.js'
import type { Link } from '../../core/link.js'
import { appendParams, pickParams } from '../../core/query.js'
import type { SchemeSignOptions, SignedParts, SigningTraits } from '../../core/scheme.js'

/** A path and a query, which is empty or starts with `?`. */
export interface Resource {
  readonly path: string
  readonly query: string
}

export type UrlToken = Pick<SignedParts, 'pathToken' | 'params'>

export const withToken = ({ path, query }: Resource, { pathToken = '', params = '' }: UrlToken): string =>
  pathToken + path + appendParams(query, params)

export const tokenOf = (keyed: KeyedScheme, link: Link): UrlToken => ({
  pathToken: link.pathToken,
  params: pickParams(link.rawQuery, keyed.params),
})

/** The request for `resource` with `token`, as the sender of `viewer` would make it. */
export function linkFor(viewer: Link, keyed: KeyedScheme, resource: Resource, token: UrlToken): Link | undefined {
  return keyed.read({ url: withToken(resource, token), headers: viewer.headers, ip: viewer.ip, method: viewer.method })
}

export function opens(viewer: Link, keyed: KeyedScheme, resource: Resource, token: UrlToken): boolean {
  const link = linkFor(viewer, keyed, resource, token)
  return link !== undefined && keyed.check(link).ok
}

/** As a player asks for it, with a parameter of its own such as `_HLS_msn` or `CMCD`. */
export const withPlayerParam = ({ path, query }: Resource): Resource => ({
  path,
  query: appendParams(query, '_HLS_msn=1'),
})

/** All that goes into a token besides its file. */
export interface Terms {
  /** The link that the viewer came with. */
  readonly viewer: Link
  readonly origin: string | undefined
  /** Parsed for signing. */
  readonly key: unknown
  readonly options: SchemeSignOptions
}

export type Times = Partial<Pick<SchemeSignOptions, 'now' | 'expiresIn'>>

/** What some terms give for the path of the viewer's own link. */
export interface Sample extends Terms {
  readonly token: UrlToken
  /** Infinite if the token has no end. */
  readonly expiresAt: number
}

const DAY = 86_400

/** One of a site's schemes whose first key can sign and whose tokens go in the URL. */
export class Issuer {
  readonly keyed: KeyedScheme
  private readonly parsedKeys = new Map<ImportedKey, unknown>()
  private traits: SigningTraits | undefined

  constructor(keyed: KeyedScheme) {
    this.keyed = keyed
    this.traits = keyed.scheme.signing
  }

  /** `preferred` signs in place of the first key, if it can. */
  termsFor(viewer: Link, options: Partial<SchemeSignOptions>, preferred: ImportedKey | undefined): Terms {
    const { keyed } = this
    const key = preferred && this.parsed(preferred) !== undefined ? preferred : keyed.keys[0]
    const { headers, method } = viewer
    return {
      viewer,
      origin: linkFor(viewer, keyed, { path: viewer.path, query: '' }, {})?.origin,
      key: this.parsed(key),
      options: { requestHeaders: headers, method, ...options, now: keyed.now(), keyId: key.id, carrier: 'query' },
    }
  }

  /** `undefined` if the scheme cannot sign this. The token has not been verified. */
  sign({ origin, key, options }: Terms, { path, query }: Resource): UrlToken | undefined {
    return unlessConfigError(() => this.keyed.scheme.sign?.({ origin, path, query }, key, options))
  }

  /** The token has been read, and not verified. */
  sample(common: Terms, times: Times): Sample | undefined {
    const terms = { ...common, options: { ...common.options, ...times } }
    const own = { path: terms.viewer.path, query: '' }
    const token = this.sign(terms, own)
    const link = token && linkFor(terms.viewer, this.keyed, own, token)
    const grant = link && this.keyed.grantOf(link)
    // Another scheme than the viewer's may have no way to keep the token to one address.
    if (!token || !grant || (terms.options.ip !== undefined && grant.ip === undefined)) return undefined
    return { ...terms, token, expiresAt: grant.expiresAt ?? Number.POSITIVE_INFINITY }
  }

  /** A preset declares these. A custom scheme is tried out once, on the first terms that it can sign at all. */
  traitsOn(terms: Terms): SigningTraits | undefined {
    this.traits ??= this.tryOut(terms)
    return this.traits
  }

  private tryOut(terms: Terms): SigningTraits | undefined {
    const usual = this.sample(terms, {})
    const own = { path: terms.viewer.path, query: '' }
    if (!usual || !opens(terms.viewer, this.keyed, own, usual.token)) return undefined
    const life = usual.expiresAt - terms.options.now
    const endOf = (expiresIn: number) => this.sample(terms, { expiresIn })?.expiresAt ?? usual.expiresAt
    const isFixed = !Number.isFinite(life) || [1, life + DAY].every((expiresIn) => endOf(expiresIn) === usual.expiresAt)
    const endsEarly = !isFixed && endOf(life) < usual.expiresAt
    const isRandom = withToken(own, this.sign(terms, own) ?? {}) !== withToken(own, usual.token)
    return {
      fixedLife: isFixed ? life : undefined,
      endsEarly,
      roundsDown: !isFixed && endOf(life + Number(endsEarly) + 1) === usual.expiresAt,
      signsQuery: !opens(terms.viewer, this.keyed, withPlayerParam(own), usual.token),
      isRandom: () => isRandom,
    }
  }

  /** `undefined` for a key that can only verify. */
  private parsed(key: ImportedKey): unknown {
    const { scheme } = this.keyed
    if (!scheme.importKey) return key.value
    if (!this.parsedKeys.has(key)) {
      const parsed = unlessConfigError(() => scheme.importKey?.(key.text, 'sign'))
      this.parsedKeys.set(key, parsed)
    }
    return this.parsedKeys.get(key)
  }
}
