import type { Command } from 'commander'
import type { ConfigFlags } from '../config.js'
import { addCoreFlags, addFlags, flagsAt } from '../flags.js'
import { addHelp } from '../help.js'

export function addServe(program: Command): void {
  const command = program
    .command('serve')
    .description('run a caching edge that checks links as the CDN does')
    .usage('(--origin URL | --root DIR | --auth-only) --scheme NAME --key KEY [options]')
  addHelp(command, {
    examples: [
      ['Serve a folder as the CDN would.', 'edgeseal serve --root ./public --scheme tencent-a --key "$CDN_KEY"'],
      [
        'Run from a config file, with health, metrics and purge on port 8081.',
        'edgeseal serve --config edge.yaml --admin-port 8081',
      ],
    ],
    notes: 'SIGHUP reloads keys, sites and the certificate. SIGTERM finishes open downloads and exits.',
    statuses: ['stopped by a signal'],
    usage: 'wrong usage or configuration, or a port that cannot be used',
  })
  addFlags(command.optionsGroup('Site options:'), flagsAt('site'))
  addFlags(command.optionsGroup('Server options:'), { ...flagsAt('serve'), ...flagsAt('server') })
  addCoreFlags(command).action(async (flags: ConfigFlags) => (await import('../serve/run.js')).serve(flags))
}
