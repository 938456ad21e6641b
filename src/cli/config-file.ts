import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml'
import { isRecord } from '../core/check.js'
import { ConfigError, emitWarning, type OptionPath, pathText } from '../core/errors.js'
import { convert } from './flags.js'
import { References } from './references.js'
import { isSecret } from './secrets.js'
import { type Fault, findFault, findMistyped } from './yaml-faults.js'

/** What a file says beside its values. Options are named by their `pathText`, such as `sites.a.test.keys[0]`. */
export interface FileNotes {
  readonly lines: Map<string, number>
  /** Secrets that are written as `{ literal }`. */
  readonly literals: Set<string>
  /** Secrets that come from the environment. */
  readonly filledIn: Set<string>
}

export const emptyNotes = (): FileNotes => ({ lines: new Map(), literals: new Set(), filledIn: new Set() })

interface ParsedFile {
  readonly document: Document
  readonly references: References
  readonly notes: FileNotes
  lineAt(offset: number): number
}

const MAX_DEPTH = 16
const TOO_DEEP = 'is nested too deeply to read; check the colons and brackets, and that no alias refers to itself'

function unlessTooDeep<T>(action: () => T): T {
  try {
    return action()
  } catch {
    throw new ConfigError('top level', TOO_DEEP)
  }
}

/** The node of a member's value, after noting its line. One that a merge brought has neither. */
function enter(file: ParsedFile, parent: unknown, member: string | number, option: OptionPath): unknown {
  const node = isAlias(parent) ? parent.resolve(file.document) : parent
  const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === member) : undefined
  const start = isSeq(node) ? node.get(member, true) : pair?.key
  if (isNode(start) && start.range) file.notes.lines.set(pathText(option), file.lineAt(start.range[0]))
  return pair ? pair.value : start
}

function readMembers(file: ParsedFile, record: object, node: unknown, option: OptionPath): object {
  const isSites = option.length === 1 && option[0] === 'sites'
  const members = Object.entries(record).map(([written, member]) => {
    // With a space or a colon missing, a key becomes a name, which an error would repeat.
    if (isSecret(option) && !['id', 'key', 'file'].includes(written)) {
      const forms = 'text, { id, key }, { id, file } or { literal }'
      throw new ConfigError(option, `must be ${forms}; is a space missing after a colon?`)
    }
    // Errors repeat names, so a variable, which may hold a key, is filled in only where it makes a host name.
    const isHost = isSites && /^[\w.\ue000\ue001-]+$/.test(written)
    const name = isHost ? file.references.fill(written, option) : file.references.asWritten(written).trim()
    const shown = isSites ? name : name.replace(/(?<=^\w+):.*/s, '')
    const path = [...option, shown]
    const child = enter(file, node, written, path)
    if (shown !== name) throw new ConfigError(path, 'needs a space after its colon')
    return [name, readValue(file, member, child, path)]
  })
  return Object.fromEntries(members)
}

function readValue(file: ParsedFile, value: unknown, node: unknown, option: OptionPath): unknown {
  const { references, notes } = file
  if (option.length > MAX_DEPTH) throw new ConfigError(option, TOO_DEEP)
  if (typeof value === 'string') {
    if (isSecret(option) && references.asWritten(value) !== value) notes.filledIn.add(pathText(option))
    return references.fill(value, option)
  }
  if (Array.isArray(value)) {
    return value.map((item, index) => {
      const path = [...option, index]
      return readValue(file, item, enter(file, node, index, path), path)
    })
  }
  // Falling back on a default would hide a value that a template failed to fill in. A site may go by the defaults alone.
  if (value === null && !(option.length === 2 && option[0] === 'sites' && typeof option[1] === 'string')) {
    throw new ConfigError(option, 'has no value; give it one, or remove it', 'missing')
  }
  if (!isRecord(value)) return value ?? undefined
  if (!isSecret(option) || typeof value.literal !== 'string' || Object.keys(value).length > 1) {
    return readMembers(file, value, node, option)
  }
  notes.literals.add(pathText(option))
  return references.asWritten(value.literal)
}

/** The options in YAML or JSON text, with every scalar as text. `notes` is filled on the way, for errors too. */
export function parseConfig(
  text: string,
  env: NodeJS.ProcessEnv,
  notes = emptyNotes(),
  warn = emitWarning,
): Record<string, unknown> {
  const references = new References(text.replace(/[\u00a0\u3000]/g, ' '), env, warn)
  const { masked } = references
  const lineCounter = new LineCounter()
  const lineAt = (offset: number) => lineCounter.linePos(offset).line
  const refuse = (fault: Fault | undefined) => {
    if (fault) throw new ConfigError(`line ${lineAt(fault.offset)}`, fault.problem)
  }
  // The failsafe schema keeps every scalar as text, so that a key such as 012345 or 1e5000 survives.
  const document = unlessTooDeep(() =>
    parseDocument(masked, { schema: 'failsafe', customTags: ['null'], merge: true, stringKeys: true, lineCounter }),
  )
  refuse(unlessTooDeep(() => findFault(masked, document)))
  const written: unknown = unlessTooDeep(() => document.toJS())
  if (!isRecord(written)) {
    refuse(findMistyped(masked))
    throw new ConfigError('top level', 'must be a set of options, such as "scheme: NAME"')
  }
  const file = { document, references, notes, lineAt }
  const { version, ...config } = readMembers(file, written, document.contents, []) as Record<string, unknown>
  if (version !== undefined && convert('integer', version) !== 1) {
    throw new ConfigError('version', 'must be 1; upgrade edgeseal for others')
  }
  return config
}
