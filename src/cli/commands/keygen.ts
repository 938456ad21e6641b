import type { Command } from 'commander'
import { ignoreWarning, reportedAs } from '../../core/errors.js'
import { findPreset } from '../../schemes/catalog.js'
import { generateHexKey } from '../../schemes/kit/fields.js'
import { addHelp } from '../help.js'
import { print } from '../io.js'

async function keygen({ scheme, json }: { scheme?: string; json?: boolean }): Promise<void> {
  const generated: { key: string; publicKey?: string } = (
    scheme === undefined
      ? generateHexKey(16)
      : reportedAs('--scheme', ignoreWarning, () => findPreset(scheme)).generateKey
  )()
  await print(json ? JSON.stringify(generated) : generated.key.trimEnd())
  // Apart, so that standard output is a key file as it stands.
  if (generated.publicKey && !json) process.stderr.write(`The public key, for the CDN:\n${generated.publicKey}`)
}

export function addKeygen(program: Command): void {
  const command = program
    .command('keygen')
    .description('make a random key')
    .option('--scheme <name>', "in this preset's format (default: 32 hex digits, which the timestamp schemes take)")
    .option('--json', 'print JSON')
    .action(keygen)
  addHelp(command, {
    examples: [
      ['Write a key file.', 'edgeseal keygen > cdn.keys'],
      ['Make a key pair. The public key goes to standard error.', 'edgeseal keygen --scheme cloudfront > private.pem'],
    ],
    statuses: ['the key is printed'],
    usage: 'wrong usage',
  })
}
