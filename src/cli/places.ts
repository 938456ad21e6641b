// The library names an option by its path. The user typed a flag, a variable, or a line of a file.
import { isRecord } from '../core/check.js'
import {
  ConfigError,
  errorFrom,
  type Finding,
  findingText,
  type OptionPath,
  pathText,
  render,
  unlessConfigError,
  type Warn,
  warnTo,
} from '../core/errors.js'
import { siteConfigs } from '../edge/sites/hosts.js'
import { emptyNotes } from './config-file.js'
import { asFlag, flagName, hasFlag } from './flags.js'
import { type KeySource, sourceAt, sourcesOf } from './key-sources.js'
import type { Config } from './levels.js'

const WAYS_TO_A_KEY = 'with --key or --key-file, or in the environment variable EDGESEAL_KEY'

/** The command line's own checks name the flag or the variable in place of a path. */
const isPlace = ([first]: OptionPath): boolean => /^(?:--|EDGESEAL_)/.test(String(first))

/** `sites.a.test.anyOf[1].keys[0]` has the site `sites.a.test`, the entry `anyOf[1]` and the option `keys[0]`. */
interface Levels {
  readonly site: OptionPath
  readonly entry: OptionPath
  readonly option: OptionPath
}

/** Where the user gave each option, so that errors and warnings can point there. */
export class Places {
  readonly notes = emptyNotes()
  /** All the options, once they are joined. */
  config: Config = {}
  /** The options that came from a flag or a variable, with its name. */
  readonly typed = new Map<string, string>()
  private readonly file: string | undefined
  private readonly flagsOutrankSites: boolean
  private readonly warn: Warn
  private readonly warned = new Set<string>()

  constructor(file: string | undefined, flagsOutrankSites: boolean, warn: Warn) {
    this.file = file
    this.flagsOutrankSites = flagsOutrankSites
    this.warn = warn
  }

  /** Runs `action`, and names the option's place in its error and in each new warning. */
  readonly placing = <T>(action: (warn: Warn) => T): T => {
    try {
      return action(warnTo((finding) => this.warnOnce(finding)))
    } catch (error) {
      throw error instanceof ConfigError ? errorFrom(this.place(error.finding)) : error
    }
  }

  /** The file and the line of an option, or of the nearest thing around it. */
  inFile(path: OptionPath): string {
    const around = path.map((_, depth) => this.lineOf(path.slice(0, depth + 1)))
    const line = around.findLast((each) => each !== undefined)
    return `${this.file}: ${line === undefined ? '' : `line ${line}: `}${pathText(path)}`
  }

  private lineOf(path: OptionPath): number | undefined {
    return this.notes.lines.get(pathText(path))
  }

  /** Every site that inherits an option warns of it, and all of those warnings have one place. */
  private warnOnce(finding: Finding): void {
    if (finding.code === 'unfilled' && this.keySource(this.split(finding.path))?.literal) return
    const placed = this.place(finding)
    const line = findingText(placed)
    if (!this.warned.has(line)) this.warn(placed.path, placed.text, placed.code)
    this.warned.add(line)
  }

  /** The edge names a site in lower case. The result names it as it is written. */
  private split(path: OptionPath): Levels {
    const hosts = path[0] === 'sites' && path.length > 2 && isRecord(this.config.sites) ? this.config.sites : {}
    const host = Object.keys(hosts).find((name) => name.toLowerCase() === String(path[1]).toLowerCase())
    const site = host === undefined ? [] : ['sites', host]
    const inSite = path.slice(site.length)
    const entry = inSite[0] === 'anyOf' && inSite.length > 2 ? inSite.slice(0, 2) : []
    return { site, entry, option: inSite.slice(entry.length) }
  }

  private keySource({
    site: [, host],
    entry: [, place],
    option: [name, index, member],
  }: Levels): KeySource | undefined {
    if (name !== 'keys' || typeof index === 'string' || (member !== undefined && member !== 'id')) return undefined
    const site =
      host === undefined
        ? this.config
        : unlessConfigError(() => siteConfigs(this.config).get(String(host).toLowerCase()))
    const holder: unknown = place !== undefined && Array.isArray(site?.anyOf) ? site.anyOf[Number(place)] : site
    if (!isRecord(holder)) return undefined
    return index === undefined ? sourcesOf(holder.keys).at(-1) : sourceAt(holder, index)
  }

  /** The finding with its place for a path. Beside a flag, the options that it names become flags too. */
  private place(finding: Finding): Finding {
    const { code, path, text } = finding
    if (isPlace(path)) return finding
    const at = (place: string, words = text): Finding => ({ code, path: [place], text: words })
    const levels = this.split(path)
    const { site, entry, option } = levels
    const name = String(option[0])

    const key = this.keySource(levels)
    if (key) return at(option.at(-1) === 'id' && this.typed.has('keyId') ? '--key-id' : key.place)
    if (name === 'keys' && option.length === 1 && code === 'missing') {
      if (this.file === undefined) return at(pathText(path), [text, ` ${WAYS_TO_A_KEY}, or in a --config file`])
      return at(this.inFile(path), [text, ` as keys or keyFile in this file, or ${WAYS_TO_A_KEY}`])
    }

    const isWritten = (...steps: OptionPath) => this.lineOf(steps) !== undefined
    const inOwnSite = site.length > 0 && isWritten(...site, ...entry, name)
    const typed = this.typed.get(name) ?? (this.file === undefined && hasFlag(name) ? flagName(name) : undefined)
    if (typed && (!inOwnSite || this.flagsOutrankSites)) {
      return at(pathText([typed, ...option.slice(1)]), render(text, asFlag))
    }
    if (this.file === undefined) return at(pathText(path), render(text, asFlag))

    // A site or an entry may have inherited the option from further out.
    const holders = inOwnSite ? [] : [entry, []]
    const holder = holders.find((outer) => isWritten(...outer, name)) ?? [...site, ...entry]
    return at(this.inFile([...holder, ...option]))
  }
}
