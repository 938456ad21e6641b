// `edgeseal calculator`: the admin port's page without an edge.
import { spawn } from 'node:child_process'
import { checkInteger } from '../core/check.js'
import { ignoreWarning } from '../core/errors.js'
import { addCalculator } from '../edge/admin/calculator.js'
import { createAdminServer } from '../edge/admin/index.js'
import { createLogger } from '../edge/server/logger.js'
import { OPTIONS } from '../edge/sites/options.js'
import { convert } from './flags.js'
import { print } from './io.js'
import { checkFilledIn } from './secrets.js'
import { listen } from './serve/runner.js'

export interface CalculatorFlags {
  port?: string
  open?: boolean
}

const OPENERS: Partial<Record<NodeJS.Platform, string>> = { darwin: 'open', win32: 'explorer.exe' }

/** The address is printed as well, so a machine without a browser loses nothing. */
function openInBrowser(url: string): void {
  spawn(OPENERS[process.platform] ?? 'xdg-open', [url], { stdio: 'ignore', detached: true })
    .on('error', () => {})
    .unref()
}

function readToken(): string | undefined {
  const token = process.env.EDGESEAL_ADMIN_TOKEN?.trim()
  if (!token) return undefined
  checkFilledIn('EDGESEAL_ADMIN_TOKEN', token)
  return OPTIONS.adminToken.type.read('EDGESEAL_ADMIN_TOKEN', token, ignoreWarning)
}

export async function runCalculator({ port: typed, open = process.stdout.isTTY }: CalculatorFlags): Promise<void> {
  const port = checkInteger('--port', convert('integer', typed), 0, 65_535) ?? 0
  const logger = createLogger({ level: 'warn', format: 'pretty' })
  const app = createAdminServer({ token: readToken(), local: true }, logger)
  addCalculator(app)
  const url = `${await listen(app, '--port', { host: '127.0.0.1', port })}/`
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => app.close())
  await print(`The calculator is at ${url}\nCtrl-C stops it.`)
  if (open) openInBrowser(url)
}
