import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { eventually, folder, start } from './system.js'

export const untilListening = (port) =>
  eventually(async () => {
    const socket = connect(port, '127.0.0.1')
    await once(socket, 'connect')
    socket.destroy()
  })

/** Real nginx with `http` as the body of its http block. */
export async function startNginx(port, http) {
  const prefix = folder()
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`)
  const config = `daemon off; pid nginx.pid; error_log stderr; events {} http { access_log off; ${temporary.join(' ')}\n${http} }`
  writeFileSync(join(prefix, 'nginx.conf'), config)
  start('nginx', ['-e', 'stderr', '-p', prefix, '-c', 'nginx.conf'], {
    stopWith: 'SIGTERM',
    env: { PATH: `${process.env.PATH}:/usr/sbin` },
  })
  await untilListening(port)
  return `http://127.0.0.1:${port}`
}

export async function startRedis(port) {
  const running = start('redis-server', ['--port', `${port}`, '--bind', '127.0.0.1', '--save', '', '--dir', folder()])
  await running.until(/Ready to accept/)
  return running
}
