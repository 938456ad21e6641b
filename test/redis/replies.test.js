// Redis's replies have only their text. The system tests get these from real servers.
import { expect, it } from 'vitest'
import { describeFault, isForbidden, refusalOf } from '../../src/redis/client.ts'

it.each([
  ["NOPERM this user has no permissions to run the 'scan' command", 'NOPERM', true],
  ["ERR The user executing the script can't run this command or subcommand", 'ERR', true],
  ["ERR ACL failure in script: User edge has no permissions to run the 'set' command", 'ERR', true],
  ["OOM command not allowed when used memory > 'maxmemory'.", 'OOM', false],
  ['Socket closed unexpectedly', undefined, false],
])('reads %j', (reply, refusal, forbidden) => {
  expect([refusalOf(new Error(reply)), isForbidden(new Error(reply))]).toEqual([refusal, forbidden])
})

it('takes a system error by its code, though its text starts like a refusal', () => {
  const error = Object.assign(new Error('ECONNRESET while reading'), { code: 'ECONNRESET' })
  expect([refusalOf(error), describeFault(error)]).toEqual([undefined, 'ECONNRESET'])
})

it('leaves out the password that a server repeats', () => {
  const reply = new Error("ERR unknown command 'AUTH', with args beginning with: 'thePassword'")
  expect(describeFault(reply)).toBe("ERR unknown command 'AUTH'")
})
