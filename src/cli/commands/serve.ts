import type { Command } from 'commander'
import type { ConfigFlags } from '../config.js'
import { addCoreFlags, addFlags, PROCESS_FLAGS, SERVER_FLAGS, SITE_FLAGS } from '../flags.js'

export function addServe(program: Command): void {
  const command = program
    .command('serve')
    .description('run a caching edge that checks links as the CDN does')
    .usage('(--origin URL | --root DIR | --auth-only) --scheme NAME --key KEY [options]')
    .addHelpText(
      'after',
      '\nSIGHUP reloads keys, sites and the certificate. SIGTERM finishes open downloads and exits.',
    )
  addFlags(command.optionsGroup('Site options:'), SITE_FLAGS).option(
    '--no-sign-playlists',
    'leave playlists as they are',
  )
  addFlags(command.optionsGroup('Server options:'), { ...PROCESS_FLAGS, ...SERVER_FLAGS })
  addCoreFlags(command).action(async (flags: ConfigFlags) => (await import('../serve/run.js')).serve(flags))
}
