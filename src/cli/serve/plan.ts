import { BlockList, isIP } from 'node:net'
import { ConfigError, findingText, ignoreWarning, named, phrase, type Warn, warnTo } from '../../core/errors.js'
import { checkEffects, compileServer, type EdgeConfig, needingRestart, readOptions } from '../../edge/sites/config.js'
import { Sites } from '../../edge/sites/index.js'
import { MIN_CACHE_SIZE } from '../../edge/sites/option-types.js'
import { type Checked, OPTIONS, rowsAt } from '../../edge/sites/options.js'
import { type Config, type ConfigFlags, importSchemes, type LoadedConfig, loadConfig } from '../config.js'

/** What a serving process needs, as plain data, so that a new worker starts from it and not from a file that may be bad by now. */
export interface Plan {
  readonly edge: Config
  readonly host: string
  readonly port: number
  readonly workers: number
  readonly drainTimeout: number
  readonly logFormat: 'json' | 'pretty'
  readonly logLevel: string
  readonly admin:
    | { readonly host: string; readonly port: number; readonly token: string | undefined; readonly local: boolean }
    | undefined
  /** The checked values of the options that a reload must compare. */
  readonly fixed: Config
}

const LOOPBACK = new BlockList()
LOOPBACK.addSubnet('127.0.0.0', 8)
LOOPBACK.addAddress('::1', 'ipv6')

const isLoopback = (host: string) =>
  host === 'localhost' || (isIP(host) !== 0 && LOOPBACK.check(host, isIP(host) === 6 ? 'ipv6' : 'ipv4'))

function planAdmin(settings: Checked<'serve'>): Plan['admin'] {
  const { adminHost: host, adminPort: port, adminToken: token } = settings
  if (port === undefined) return undefined
  if (port !== 0 && port === settings.port && host === settings.host) {
    throw new ConfigError('adminPort', 'must differ from the port that serves the files')
  }
  const local = isLoopback(host)
  if (token === undefined && !local) {
    throw new ConfigError(
      'adminToken',
      phrase`is needed unless ${named('adminHost')} is loopback; \`edgeseal keygen\` makes one`,
      'missing',
    )
  }
  return { host, port, token, local }
}

/** `resolved` is `edge` with its schemes' modules imported. */
function checkPlan(config: Config, edge: Config, resolved: EdgeConfig, warn: Warn): { plan: Plan; sites: Sites } {
  const own = readOptions('serve', config, warn)
  checkEffects('serve', config, warn)
  const server = compileServer(resolved, warn)
  const { host, port, workers, logFormat = process.stdout.isTTY ? 'pretty' : 'json' } = own

  const cacheSize = Math.floor(server.cacheSize / workers)
  if (cacheSize < MIN_CACHE_SIZE) throw new ConfigError('cacheSize', 'must leave each worker at least 64KiB')
  const share = server.authOnly ? {} : { cacheSize }
  // A slice must fit in each worker's share of the cache.
  compileServer({ ...resolved, ...share }, ignoreWarning)

  const { logLevel, drainTimeout = OPTIONS.drainTimeout.serveDefault } = server
  const admin = planAdmin(own)
  const fixed = { ...server.checked, ...own, drainTimeout }
  const plan = { edge: { ...edge, ...share }, host, port, workers, drainTimeout, logFormat, logLevel, admin, fixed }
  return { plan, sites: new Sites(resolved, warn) }
}

export interface ReadPlan extends Pick<LoadedConfig, 'placing'> {
  readonly plan: Plan
  readonly sites: Sites
  /** Settings that load, but are probably not what was meant. */
  readonly warnings: readonly string[]
}

/** Reads flags and files, and checks all of it. */
export async function readPlan(flags: ConfigFlags): Promise<ReadPlan> {
  const warnings: string[] = []
  const collect = warnTo((finding) => warnings.push(findingText(finding)))
  const { config, placing } = loadConfig(flags, process.env, 'serve', collect)
  const edge = Object.fromEntries(Object.entries(config).filter(([name]) => !Object.hasOwn(rowsAt('serve'), name)))
  const resolved: EdgeConfig = await importSchemes(edge)
  const checked = placing((warn) => checkPlan(config, edge, resolved, warn))
  return { ...checked, placing, warnings }
}

/**
 * What a reload gives the edge, and the changed options that it ignores. Those keep their values in `edge`, since a
 * worker that starts later must be like the others. `running` is the plan that the process started with, but with the
 * `edge` of its latest reload, which has the certificate in use.
 */
export function planReload(running: Plan, next: Plan): { edge: Config; ignored: string[] } {
  const ignored = needingRestart(running.fixed, next.fixed)
  // The sites were checked for the other mode.
  if (ignored.includes('authOnly')) throw new ConfigError('authOnly', 'only a restart changes it')
  const held = Object.entries(rowsAt('server')).flatMap(([name, { reloads }]) => (reloads ? [] : name))
  if (ignored.includes('tlsCert')) held.push('tlsCert', 'tlsKey')
  return { edge: { ...next.edge, ...Object.fromEntries(held.map((name) => [name, running.edge[name]])) }, ignored }
}
