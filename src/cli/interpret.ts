// Gives the text of flags and files its type, makes paths absolute and reads key files.
import { isAbsolute, join, resolve } from 'node:path'
import { checkText, isRecord } from '../core/check.js'
import { type Finding, type OptionPath, pathText, phrase, restating, type Warn } from '../core/errors.js'
import type { Form } from '../edge/sites/option-types.js'
import { PRESET_OPTIONS } from '../schemes/catalog.js'
import { convert, FORMS } from './flags.js'
import { readKeyFile, readPemFile } from './key-file.js'
import { type KeySource, type SourcedKey, trackKeys } from './key-sources.js'
import { type Config, mapValues } from './levels.js'

/** Where the options were written. */
export interface Context {
  /** Relative paths start here. */
  readonly folder: string
  readonly warn: Warn
  sourceOf(option: OptionPath): KeySource
}

export const isModulePath = (scheme: unknown): scheme is string =>
  typeof scheme === 'string' && /\.[cm]?[jt]s$/.test(scheme)

/** A file's name stays relative, as the user will recognise it. */
function readFile<T>(option: OptionPath, name: unknown, context: Context, read: (file: string, warn: Warn) => T): T {
  const written = checkText(option, name) ?? ''
  const file = isAbsolute(written) ? written : join(context.folder, written)
  const ofOption = ({ code, path, text }: Finding) => ({ code, path: option, text: phrase`${pathText(path)}: ${text}` })
  return restating(ofOption, context.warn, (warn) => read(file, warn))
}

const keysInFile = (option: OptionPath, name: unknown, context: Context): SourcedKey[] =>
  readFile(option, name, context, (file, warn) =>
    readKeyFile(file, warn).map(({ text, place }) => ({ key: text, place, file })),
  )

/** `{ id, file }` in a list of keys stands for the key in that file. */
function listedKeys(keys: unknown, option: OptionPath, context: Context): SourcedKey[] {
  const listed: [OptionPath, unknown][] = Array.isArray(keys)
    ? keys.map((key, index) => [[...option, index], key])
    : [[option, keys]]
  return listed.flatMap(([path, key], index) => {
    // `${OLD_KEY:-}` is a spare key that is there only during a rotation.
    if (key === '' && index > 0 && context.sourceOf(path).filledIn) return []
    if (Array.isArray(key)) return listedKeys(key, path, context)
    if (!isRecord(key) || key.file === undefined) return { ...context.sourceOf(path), key }
    const read = keysInFile([...path, 'file'], key.file, context)
    return key.id === undefined ? read : read.map((each) => ({ ...each, key: { id: key.id, key: each.key } }))
  })
}

function inForm(form: Form | undefined, value: unknown, option: OptionPath, context: Context): unknown {
  if (form === 'path') return resolve(context.folder, checkText(option, value) ?? '')
  if (form === 'pem') {
    return String(value).includes('-----BEGIN ') ? value : readFile(option, value, context, readPemFile)
  }
  if (typeof form !== 'object' || !isRecord(value)) return convert(form, value)
  return mapValues(value, (member, name) => inForm(form[name]?.type?.form, member, [...option, name], context))
}

function interpretOne(name: string, value: unknown, option: OptionPath, context: Context): unknown {
  const level = (own: unknown, path: OptionPath) => (isRecord(own) ? interpret(own, context, path) : own)
  if (name === 'sites' && isRecord(value)) return mapValues(value, (site, host) => level(site, [...option, host]))
  if (name === 'anyOf' && Array.isArray(value)) return value.map((entry, index) => level(entry, [...option, index]))
  if (PRESET_OPTIONS.get(name)?.spec.type === 'window') {
    if (Array.isArray(value)) return value.map((bound) => convert('integer', bound))
    // Programs that write JSON may give 600 as 600.0.
    return typeof value === 'string' ? value.replace(/(?<=^\d+)\.0$/, '') : value
  }
  return inForm(name === 'scheme' && isModulePath(value) ? 'path' : FORMS.get(name), value, option, context)
}

export function interpret({ keys, keyFile, ...written }: Config, context: Context, prefix: OptionPath = []): Config {
  const given = Object.fromEntries(Object.entries(written).filter(([, value]) => value !== undefined))
  const config = mapValues(given, (value, name) => interpretOne(name, value, [...prefix, name], context))
  if (keys === undefined && keyFile === undefined) return config
  const sourced = [
    ...(keys === undefined ? [] : listedKeys(keys, [...prefix, 'keys'], context)),
    ...(keyFile === undefined ? [] : keysInFile([...prefix, 'keyFile'], keyFile, context)),
  ]
  return { ...config, keys: trackKeys(sourced) }
}
