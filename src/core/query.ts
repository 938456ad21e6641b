export interface SplitQuery {
  /** The values of the token's parameters, in the order of their names. */
  readonly values: (string | undefined)[]
  /** The other parameters, byte for byte: empty, or starting with `?`. */
  readonly rest: string
  /** A token parameter came twice, or under an escaped name. */
  readonly doubtful: boolean
}

/** Decodes escapes one byte at a time, so that a broken one cannot hide the rest. */
export function decodeName(name: string): string {
  if (!name.includes('%')) return name
  return name.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
}

export function nameOf(pair: string): string {
  const equals = pair.indexOf('=')
  return equals === -1 ? pair : pair.slice(0, equals)
}

export const pairsOf = (query: string): string[] => (query === '' ? [] : query.slice(1).split('&'))

export function appendParams(query: string, params: string): string {
  if (params === '') return query
  return query === '' ? `?${params}` : `${query}&${params}`
}

/** Separates the parameters called `names` from the others, in one pass. */
export function splitQuery(query: string, names: readonly string[]): SplitQuery {
  const values: (string | undefined)[] = new Array(names.length)
  if (names.length === 0) return { values, rest: query, doubtful: false }

  let rest = ''
  let doubtful = false
  let equals = 0
  for (let start = 1; start <= query.length; ) {
    let end = query.indexOf('&', start)
    if (end === -1) end = query.length
    // The search for '=' may run past this pair, so its result is kept until the scan catches up.
    if (equals !== -1 && equals < start) equals = query.indexOf('=', start)
    const nameEnd = equals === -1 || equals > end ? end : equals
    const name = query.slice(start, nameEnd)
    const plain = names.indexOf(name)
    const index = plain === -1 && name.includes('%') ? names.indexOf(decodeName(name)) : plain
    if (index === -1) {
      rest += (rest === '' ? '?' : '&') + query.slice(start, end)
    } else {
      if (values[index] !== undefined || plain === -1) doubtful = true
      values[index] = query.slice(nameEnd + 1, end)
    }
    start = end + 1
  }
  return { values, rest, doubtful }
}

/** The pairs that `splitQuery` takes out, in their order, joined by `&`. */
export function pickParams(query: string, names: readonly string[]): string {
  return pairsOf(query)
    .filter((pair) => names.includes(nameOf(pair)))
    .join('&')
}
