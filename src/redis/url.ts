/** What a `redis://` or `rediss://` URL says. */
export interface Target {
  /** `host:port`, without brackets around an IPv6 address, as a cluster names its nodes. */
  readonly address: string
  readonly tls: boolean
  readonly login: { readonly username?: string; readonly password?: string; readonly database?: number }
}

const ESCAPES = 'in the user name and password, write % as %25, / as %2F, ? as %3F and # as %23'

function decodeLogin(text: string): string | undefined {
  try {
    return decodeURIComponent(text) || undefined
  } catch {
    throw new Error(`has a % that starts no escape; ${ESCAPES}`)
  }
}

/** An error's message is written to follow the option's name. None repeats the URL, which may hold a password. */
export function parseRedisUrl(text: string): Target {
  const url = /^rediss?:\/\/[^/]+(\/\d*)?$/.test(text) && URL.canParse(text) ? new URL(text) : undefined
  // A `?` or `#` before the `@` would make a host of the start of the login.
  if (!url?.hostname || /[?#].*@/.test(text)) {
    const hint = text.includes('@') ? `; ${ESCAPES}` : ''
    throw new Error(`must be a URL such as redis://127.0.0.1:6379/0${hint}`)
  }
  return {
    address: `${url.hostname.replace(/^\[|\]$/g, '')}:${url.port || 6379}`,
    tls: url.protocol === 'rediss:',
    login: {
      username: decodeLogin(url.username),
      password: decodeLogin(url.password),
      database: Number(url.pathname.slice(1)) || undefined,
    },
  }
}
