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
  for (let start = 1; start <= query.length; ) {
    let end = query.indexOf('&', start)
    if (end === -1) end = query.length
    const pair = query.slice(start, end)
    const name = nameOf(pair)
    const decoded = decodeName(name)
    const index = names.indexOf(decoded)
    if (index === -1) {
      rest += (rest === '' ? '?' : '&') + pair
    } else {
      if (values[index] !== undefined || decoded !== name) doubtful = true
      values[index] = pair.slice(name.length + 1)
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
