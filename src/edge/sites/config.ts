// Checks a configuration against the table of options, at start and at each reload.
import { createSecureContext } from 'node:tls'
import { isDeepStrictEqual } from 'node:util'
import proxyAddr from '@fastify/proxy-addr'
import { checkMembers } from '../../core/check.js'
import { ConfigError, named, phrase, type Warn } from '../../core/errors.js'
import { SITE_OPTIONS } from './hosts.js'
import { KIB, size } from './option-types.js'
import { type Checked, type EdgeInput, type Level, rowsAt, unmetNeed } from './options.js'

export type { EdgeConfig, EdgeInput, SiteConfig, SiteInput, Size } from './options.js'

export type SiteSettings = Checked<'site'>

type Given = Readonly<Record<string, unknown>>

/** Checks the value of each option of one level, and fills in the defaults. */
export function readOptions<L extends Level>(level: L, config: object, warn: Warn): Checked<L> {
  const given = config as Given
  const entries = Object.entries(rowsAt(level)).map(([name, row]) => {
    const isRead = given[name] !== undefined && unmetNeed(row, given)?.ifUnmet !== 'warn-unchecked'
    const written = isRead ? given[name] : row.default
    return [name, written === undefined ? undefined : row.type.read(name, written, warn)]
  })
  return Object.fromEntries(entries)
}

/**
 * Refuses, or warns of, each option in `written` that has no effect. `usersOf` gives the configurations that an option
 * becomes part of. A default for all sites has several, and it is enough that it has an effect in one.
 */
export function checkEffects(level: Level, written: object, warn: Warn, usersOf = (_name: string) => [written]): void {
  for (const [name, row] of Object.entries(rowsAt(level))) {
    if ((written as Given)[name] === undefined) continue
    const unmet = usersOf(name).map((user) => unmetNeed(row, user as Given))
    if (unmet.includes(undefined)) continue
    const problem = phrase`has no effect ${unmet[0]?.words ?? 'where every site overrides it'}; remove it`
    if (unmet[0]?.ifUnmet === 'refuse') throw new ConfigError(name, problem, 'conflict')
    warn(name, problem, 'conflict')
  }
}

function pairTls({ tlsCert: cert, tlsKey: key = cert }: Checked<'server'>): { cert: string; key: string } | undefined {
  if (key === undefined) return undefined
  if (cert === undefined) throw new ConfigError('tlsCert', phrase`is needed beside ${named('tlsKey')}`, 'missing')
  try {
    createSecureContext({ cert, key })
  } catch {
    throw new ConfigError(
      'tlsCert',
      phrase`must be a PEM certificate, and ${named('tlsKey')} its unencrypted private key`,
    )
  }
  return { cert, key }
}

/** Every command loads the table, so this check, which needs a package, stays out of the option's type. */
function checkProxies(proxies: string[]): void {
  try {
    proxyAddr.compile([...proxies])
  } catch {
    throw new ConfigError('trustProxy', "must list addresses, ranges such as 10.0.0.0/8, or 'loopback'")
  }
}

export type ServerSettings = ReturnType<typeof compileServer>

/** Checks the options that belong to the whole server, each by itself and then against the others. */
export function compileServer(config: EdgeInput, warn: Warn) {
  checkMembers('', config, [...SITE_OPTIONS, ...Object.keys(rowsAt('server')), 'sites'])
  const settings = readOptions('server', config, warn)
  checkEffects('server', config, warn)
  checkProxies(settings.trustProxy)
  const largestSlice = Math.floor(settings.cacheSize / 4)
  if (config.sliceSize !== undefined) size(KIB, largestSlice).read('sliceSize', settings.sliceSize, warn)
  const sliceSize = Math.min(settings.sliceSize, largestSlice)
  return { ...settings, sliceSize, tls: pairTls(settings), checked: settings }
}

/** The options that differ between two sets of checked values, and that a reload cannot change. */
export function needingRestart(running: Given, next: Given): string[] {
  const changed = Object.entries(rowsAt('server', 'serve')).filter(([name, { reloads }]) =>
    reloads === 'while-on' ? !running[name] !== !next[name] : !reloads && !isDeepStrictEqual(running[name], next[name]),
  )
  return changed.map(([name]) => name)
}
