// Commander finds the wrong flag or argument. This says what to type in its place.
import type { Command } from 'commander'
import { isSlipFor, nearestName } from '../core/check.js'
import { printable } from './text.js'

/** What other tools call our flags. Spelling alone would not suggest these. */
const OTHER_NAMES: Readonly<Record<string, readonly string[]>> = {
  '--scheme': ['-s', '--type', '--vendor', '--provider', '--preset', '--cdn'],
  '--key': ['-k', '--secret', '--secret-key'],
  '--config': ['-c'],
  '--expires-in': ['-e', '--ttl', '--expiry', '--lifetime'],
  '--validity': ['--ttl', '--expires-in', '--expiry', '--lifetime'],
  '--port': ['-p', '--listen'],
  '--root': ['-d', '--dir', '--directory', '--folder'],
  '--origin': ['--upstream', '--target', '--backend'],
}

function suggestion(typed: string, known: readonly string[]): string {
  const nearest = nearestName(typed, known)
  return nearest !== undefined && isSlipFor(typed, nearest) ? `; did you mean ${nearest}?` : ''
}

/** Commander leaves the words that it could not place in `args`. It takes a negative number for an argument. */
function unknownFlag(command: Command): string {
  const word = command.args.find((each) => /^-[^\d.]/.test(each)) ?? command.args.find((each) => /^-./.test(each))
  // The value of a misspelt --key=… or -k… is a key, so only the name is repeated.
  const typed = /^(?:--[^=\s]*|-.)/s.exec(word ?? '')?.[0] ?? ''
  const flags = [...command.options, ...(command.parent?.options ?? [])].flatMap(({ long }) => long ?? [])
  if (flags.includes(typed)) return `unknown option '${typed}'; put a flag and its value in separate words`
  const meant = flags.find((flag) => OTHER_NAMES[flag]?.includes(typed))
  return `unknown option '${typed}'${meant ? `; did you mean ${meant}?` : suggestion(typed, [...flags, '--help'])}`
}

function unknownCommand({ args: [typed = ''], commands }: Command): string {
  return `unknown command '${typed}'${suggestion(typed, [...commands.map((each) => each.name()), 'help'])}`
}

/** The argument is never repeated, since it may be a key. */
function extraArgument(command: Command): string {
  const [argument] = command.registeredArguments
  const takes = argument ? `takes only one argument, the ${argument.name()}` : 'takes no arguments'
  const flag = ['--root', '--scheme', '--port'].find((name) => command.options.some(({ long }) => long === name))
  return `${command.name()} ${takes}${flag ? `; give each setting after its flag, such as ${flag}` : ''}`
}

/** By the code of Commander's error. Its own words serve for the others. */
const REWORDED: Readonly<Record<string, (command: Command) => string>> = {
  'commander.unknownOption': unknownFlag,
  'commander.unknownCommand': unknownCommand,
  'commander.excessArguments': extraArgument,
}

/** Commander ends these in the same way as an error, once it has printed what was asked for. */
const ANSWERED = ['commander.help', 'commander.helpDisplayed', 'commander.version']

export function rewordUsageErrors(program: Command): void {
  for (const command of [program, ...program.commands]) {
    const help = command === program ? 'edgeseal --help' : `edgeseal ${command.name()} --help`
    command.configureOutput({ outputError() {} }).exitOverride((error) => {
      if (ANSWERED.includes(error.code)) throw error
      const problem = REWORDED[error.code]?.(command) ?? error.message.replace(/^error: /, '')
      command.configureOutput().writeErr?.(`edgeseal: ${printable(problem)}\nSee \`${help}\`.\n`)
      throw error
    })
  }
}
