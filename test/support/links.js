import { createHash } from 'node:crypto'

export const KEY = 'k3yForTests01'
/** 2026-01-01T00:00:00Z */
export const NOW = 1767225600

export const unixNow = () => Math.floor(Date.now() / 1000)
export const digest = (text, algorithm = 'md5') => createHash(algorithm).update(text).digest('hex')

// These follow the vendors' pages and share no code with the signer.

export function typeA(url, { time = unixNow(), key = KEY, rand = 'r1' } = {}) {
  const [path] = url.split('?')
  return `${url}${url.includes('?') ? '&' : '?'}sign=${time}-${rand}-0-${digest(`${path}-${time}-${rand}-0-${key}`)}`
}

export function modeA(url, { time = unixNow(), key = KEY } = {}) {
  return `/${time}/${digest(url.split('?')[0] + key + time)}${url}`
}

/** The 32 hex digits in a link. */
export const digestIn = (link) => link.match(/[\da-f]{32}/)[0]
