import { Command } from 'commander'
import { expect, it } from 'vitest'
import { rewordUsageErrors } from '../../src/cli/usage-errors.ts'

function complaintOf(args) {
  let written = ''
  const program = new Command('edgeseal').version('1').configureOutput({
    writeErr: (text) => (written += text),
    writeOut() {},
  })
  program.command('sign').argument('<url>').option('--scheme <name>').option('--key <key>')
  rewordUsageErrors(program)
  expect(() => program.parse(args, { from: 'user' })).toThrow()
  return written.split('\n')[0]
}

it.each([
  [['sign', '/a', '--shceme', 'x'], "unknown option '--shceme'; did you mean --scheme?"],
  [['sign', '--kye=theSecret', '/a'], "unknown option '--kye'; did you mean --key?"],
  [['sign', '/a', '--key theSecret'], "unknown option '--key'; put a flag and its value in separate words"],
  [['sign', '/a', '--key', '-theSecret', '--wrong'], "unknown option '--wrong'"],
  [['sign', '/a', '-ktheSecret'], "unknown option '-k'; did you mean --key?"],
  [['sign', '-5', '--wrong'], "unknown option '--wrong'"],
  [['--verison'], "unknown option '--verison'; did you mean --version?"],
  [['sing', '/a'], "unknown command 'sing'; did you mean sign?"],
  [['purge'], "unknown command 'purge'"],
  [
    ['sign', '/a', 'theSecret'],
    'sign takes only one argument, the url; give each setting after its flag, such as --scheme',
  ],
  [['sign'], "missing required argument 'url'"],
  [['sign', '/a', '--key'], "option '--key <key>' argument missing"],
])('says what is wrong with %j', (args, problem) => {
  expect(complaintOf(args)).toBe(`edgeseal: ${problem}`)
})

it.each([[['--help']], [['sign', '--help']], [['help', 'sign']], [['--version']]])(
  'has no complaint about %j',
  (args) => {
    expect(complaintOf(args)).toBe('')
  },
)
