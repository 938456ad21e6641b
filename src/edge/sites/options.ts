// Every option of the edge and of `serve`, apart from the verifier's. Its check, its default, its public type and
// editor documentation, its flag, its place in a config file and what a reload does with it all follow from its row.
import type { Options, SchemeEntry } from '../../api.js'
import { named, type Phrase, phrase } from '../../core/errors.js'
import { POLICY_DEFAULTS } from '../../guard/policy.js'
import { asksFor, KINDS, protocolOf } from '../origin/index.js'
import { MAX_ORIGIN_TIMEOUT } from '../origin/origin.js'
import * as types from './option-types.js'
import { KIB, type Member, MIB, type OptionType } from './option-types.js'

export type { Size } from './option-types.js'

/** A site's option may also stand at the top level, for every site. `createEdge` takes all but those of `serve`. */
export type Level = 'site' | 'server' | 'serve'

/** Something without which an option has no effect. */
export interface Need {
  /** Gets the options as they were written. For a site, `signPlaylists` is filled in from its schemes. */
  isMet(given: Readonly<Record<string, unknown>>): boolean
  /** Follows "has no effect". */
  readonly words: Phrase
  /** What happens to an option that is set all the same. Default: its value is checked, and there is a warning. */
  readonly ifUnmet?: 'refuse' | 'warn-unchecked'
}

export interface Row extends Member {
  readonly level: Level
  /** For `--help` and for editors: a phrase in lower case, without the default. */
  readonly help: string
  /** Stands for `default` in the help, where that is no fixed value. */
  readonly defaultHelp?: string
  /** Replaces `default` under `serve`. */
  readonly serveDefault?: unknown
  /** The environment variable in which `serve` looks for it, if nothing else gives it. */
  readonly env?: string
  /**
   * Outside a site, only a restart changes an option, unless this says that `reload` applies it. With `'while-on'`, a
   * reload may change it, but neither add nor remove it.
   */
  readonly reloads?: true | 'while-on'
  /** It says whom or what the edge believes, so a reload that leaves it out is told that it stays in force. */
  readonly grantsTrust?: true
  /** The first that is not met decides. */
  readonly needs?: readonly Need[]
}

const FILES: Need = {
  isMet: ({ authOnly }) => !authOnly,
  words: phrase`with ${named('authOnly')}, which serves no files`,
  ifUnmet: 'refuse',
}
const AUTH_ONLY: Need = {
  isMet: ({ authOnly }) => authOnly === true,
  words: phrase`without ${named('authOnly')}`,
  ifUnmet: 'refuse',
}
/** The site's kind of origin lists this option among those that it takes. */
const takenByOrigin = (option: string, ifUnmet?: Need['ifUnmet']): Need[] =>
  KINDS.filter(({ takes }) => !takes.includes(option)).map((kind) => ({
    // An option that is switched off asks for nothing, so it is not refused.
    isMet: (given) => !asksFor(given, kind) || (ifUnmet === 'refuse' && given[option] === false),
    words: phrase`with ${kind.name}`,
    ifUnmet,
  }))
const TLS_ORIGIN: Need = { isMet: ({ origin }) => protocolOf(origin) !== 'http', words: 'on an origin without HTTPS' }
const NOT_FORCED: Need = { isMet: ({ forceTtl }) => forceTtl === undefined, words: phrase`beside ${named('forceTtl')}` }
const PLAYLISTS: Need = {
  isMet: ({ signPlaylists }) => signPlaylists === true,
  words: phrase`without ${named('signPlaylists')}`,
}
const OWN_LOG: Need = { isMet: ({ logger }) => (logger ?? true) === true, words: phrase`beside ${named('logger')}` }
const ADMIN: Need = {
  isMet: ({ adminPort }) => adminPort !== undefined,
  words: phrase`without ${named('adminPort')}`,
  ifUnmet: 'refuse',
}
/** `${NAME:-}` leaves an empty text, so that one file can serve machines with and without an admin port. */
const ADMIN_OR_FILLED_IN: Need = {
  ...ADMIN,
  isMet: (given) => ADMIN.isMet(given) || Boolean(given.adminHost ?? given.adminToken),
  ifUnmet: 'warn-unchecked',
}

export const OPTIONS = {
  origin: {
    level: 'site',
    type: types.originUrl,
    needs: [FILES],
    help: 'pull files from this HTTP or HTTPS URL, which may have a base path',
  },
  root: { level: 'site', type: types.folder, needs: [FILES], help: 'serve this folder in place of an origin' },
  index: {
    level: 'site',
    type: types.indexFile,
    default: false,
    needs: [FILES, ...takenByOrigin('index', 'refuse')],
    help: 'the file that a folder serves for a path that ends in /; true means index.html',
  },
  originHost: {
    level: 'site',
    type: types.hostHeader,
    defaultHelp: "the origin's",
    needs: [FILES, ...takenByOrigin('originHost', 'warn-unchecked')],
    help: 'the Host header of pulls',
  },
  originCa: {
    level: 'site',
    type: types.certificates,
    defaultHelp: "Node's",
    needs: [FILES, ...takenByOrigin('originCa', 'warn-unchecked'), TLS_ORIGIN],
    help: 'the certificates to trust for an HTTPS origin, as PEM or a file name',
  },
  originToken: {
    level: 'site',
    type: types.tokenHandling,
    defaultHelp: "the vendor's",
    needs: takenByOrigin('originToken'),
    help: 'whether pulls carry the token',
  },
  stripHeaders: {
    level: 'site',
    type: types.strippedHeaders,
    default: [],
    needs: [FILES, ...takenByOrigin('stripHeaders')],
    help: 'request headers that the origin never gets, such as authorization,cookie',
  },
  originTimeout: {
    level: 'site',
    type: types.seconds(1, MAX_ORIGIN_TIMEOUT),
    default: 30,
    needs: [FILES, ...takenByOrigin('originTimeout')],
    help: "seconds to wait for the origin's headers, and between pieces of its body",
  },
  defaultTtl: {
    level: 'site',
    type: types.seconds(),
    default: 600,
    needs: [FILES, NOT_FORCED],
    help: 'seconds to keep a response that states no lifetime',
  },
  forceTtl: {
    level: 'site',
    type: types.seconds(),
    needs: [FILES],
    help: 'seconds to keep a response, whatever lifetime it states',
  },
  staleIfError: {
    level: 'site',
    type: types.seconds(),
    default: 0,
    needs: [FILES],
    help: 'seconds for which a stale copy may stand in for a failing origin that sets no stale-if-error',
  },
  signPlaylists: {
    level: 'site',
    type: types.flag,
    defaultHelp: "the vendor's",
    needs: [FILES],
    help: 'sign the URLs in HLS playlists for each viewer',
  },
  playlistScope: {
    level: 'site',
    type: types.choice('site', 'folder'),
    default: 'site',
    needs: [FILES, PLAYLISTS],
    help: "sign a playlist's URLs anywhere on the site, or only in and below its own folder",
  },
  playlistLimit: {
    level: 'site',
    type: types.size(KIB, 64 * MIB),
    default: '2MiB',
    needs: [FILES, PLAYLISTS],
    help: 'the largest playlist that is signed',
  },
  signRedirects: {
    level: 'site',
    type: types.flag,
    default: false,
    needs: [FILES],
    help: "sign the origin's redirects to other files of the site; an open redirect would then mint links",
  },
  cors: {
    level: 'site',
    type: types.allowedOrigins,
    default: false,
    needs: [FILES],
    help: 'the origins whose pages may read responses, with credentials; true or * means any page, without them',
  },
  exposeReason: {
    level: 'site',
    type: types.flag,
    default: POLICY_DEFAULTS.exposeReason,
    help: 'add x-edgeseal-reason to refusals',
  },
  mode: {
    level: 'site',
    type: types.choice('enforce', 'report'),
    default: POLICY_DEFAULTS.mode,
    help: 'refuse a bad link, or serve it and report it in the log',
  },
  expiredStatus: {
    level: 'site',
    type: types.choice(403, 410),
    default: POLICY_DEFAULTS.expiredStatus,
    help: 'the status for an expired link',
  },

  cacheSize: {
    level: 'server',
    type: types.size(types.MIN_CACHE_SIZE, 2 ** 42),
    default: '256MiB',
    needs: [FILES],
    help: 'memory for the cache, over all workers',
  },
  sliceSize: {
    level: 'server',
    type: types.size(KIB, 16 * MIB),
    default: '1MiB',
    needs: [FILES],
    help: 'larger files are cached in pieces of this size, which is at most a quarter of the cache',
  },
  redis: {
    level: 'server',
    type: types.redisUrl,
    needs: [FILES],
    help: 'share the cache through this redis:// or rediss:// URL of Redis or Valkey, or of any node of a cluster',
  },
  tlsCert: {
    level: 'server',
    type: types.pem,
    reloads: 'while-on',
    help: 'serve HTTPS with this certificate chain, as PEM or a file name',
  },
  tlsKey: {
    level: 'server',
    type: types.pem,
    defaultHelp: "inside the certificate's file",
    reloads: true,
    help: "the certificate's private key, as PEM or a file name",
  },
  trustProxy: {
    level: 'server',
    type: types.proxies,
    default: [],
    grantsTrust: true,
    help: "believe these proxies' X-Forwarded-* headers, such as loopback or 10.0.0.0/8",
  },
  authOnly: {
    level: 'server',
    type: types.flag,
    default: false,
    help: "answer another proxy's sub-requests and serve no files",
  },
  authHeader: {
    level: 'server',
    type: types.headerName,
    default: 'X-Original-URI',
    grantsTrust: true,
    needs: [AUTH_ONLY],
    help: "the header of a sub-request that holds the viewer's URL",
  },
  drainTimeout: {
    level: 'server',
    type: types.seconds(0, 86_400),
    defaultHelp: 'no limit',
    serveDefault: 30,
    help: 'seconds for which a stop waits for open downloads before it cuts them off',
  },
  logLevel: {
    level: 'server',
    type: { ...types.choice('trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'), argument: 'level' },
    default: 'info',
    needs: [OWN_LOG],
    help: 'info logs each request, warn only faults, and silent nothing',
  },
  logger: {
    level: 'server',
    type: types.logger,
    defaultHelp: 'JSON on standard output',
    help: 'your own pino logger',
  },

  host: {
    level: 'serve',
    type: types.listenAddress,
    default: '127.0.0.1',
    help: 'listen on this address',
  },
  port: { level: 'serve', type: types.port, default: 8080, help: 'listen on this port' },
  workers: {
    level: 'serve',
    type: types.integer('count', 1, 256),
    default: 1,
    help: 'serve from this many processes',
  },
  logFormat: {
    level: 'serve',
    type: types.choice('json', 'pretty'),
    defaultHelp: 'pretty on a terminal, otherwise json',
    help: "the form of the log's lines",
  },
  adminPort: {
    level: 'serve',
    type: types.port,
    help: 'offer health, metrics, purge and the calculator page here',
  },
  adminHost: {
    level: 'serve',
    type: types.listenAddress,
    default: '127.0.0.1',
    needs: [ADMIN_OR_FILLED_IN, ADMIN],
    help: 'the address of the admin port',
  },
  adminToken: {
    level: 'serve',
    type: types.bearerToken,
    secret: true,
    env: 'EDGESEAL_ADMIN_TOKEN',
    needs: [ADMIN_OR_FILLED_IN, ADMIN],
    help: 'the token that the admin port asks for; needed on any address but loopback',
  },
} satisfies Record<string, Row>

/** The rows of these levels, by name. */
export const rowsAt = (...levels: Level[]): Record<string, Row> =>
  Object.fromEntries(Object.entries(OPTIONS).filter(([, { level }]) => levels.includes(level)))

export const unmetNeed = ({ needs }: Row, given: Record<string, unknown>): Need | undefined =>
  needs?.find((need) => !need.isMet(given))

type Table = typeof OPTIONS
type RowsAt<L extends Level> = { [Name in keyof Table as Table[Name]['level'] extends L ? Name : never]: Table[Name] }

/** Options as a user writes them. */
type Written<Rows> = { [Name in keyof Rows]?: Rows[Name] extends { type: OptionType<infer Input> } ? Input : never }

/** Options after their checks, with their defaults. */
export type Checked<L extends Level, Rows = RowsAt<L>> = {
  readonly [Name in keyof Rows]: Rows[Name] extends { type: OptionType<unknown, infer Value> }
    ? Value | (Rows[Name] extends { default: unknown } ? never : undefined)
    : never
}

export interface SiteConfig extends Partial<Options>, Written<RowsAt<'site'>> {}

export interface EdgeConfig extends SiteConfig, Written<RowsAt<'server'>> {
  /** Sites by host name; `'*'` takes all other hosts. Site options beside `sites` are defaults for each. */
  sites?: Record<string, SiteConfig>
}

/** Keys may come straight from `process.env`, and `anyOf` may stand in for `scheme` and `keys`. */
interface SchemeInput extends Partial<Pick<SchemeEntry, 'keys'>> {
  /** The first entry that accepts a link wins. */
  anyOf?: readonly SchemeEntry[]
}

/** What a site takes. It is wider than `SiteConfig`, whose readers may count on its keys being there. */
export interface SiteInput extends Omit<SiteConfig, 'keys'>, SchemeInput {}

/** What `createEdge` and `reload` take. */
export interface EdgeInput extends Omit<EdgeConfig, 'keys' | 'sites'>, SchemeInput {
  /** Sites by host name; `'*'` takes all other hosts. Site options beside `sites` are defaults for each. */
  sites?: Record<string, SiteInput>
}
