const UNITS = [
  ['d', 86_400],
  ['h', 3600],
  ['min', 60],
  ['s', 1],
] as const

/** The two largest units, such as `2 h 5 min`. */
export function duration(seconds: number): string {
  let rest = Math.abs(seconds)
  const parts = UNITS.flatMap(([unit, size]) => {
    const count = Math.floor(rest / size)
    rest %= size
    return count > 0 ? `${count} ${unit}` : []
  })
  return parts.slice(0, 2).join(' ') || '0 s'
}

export function offsetText(offset: number): string {
  return (offset < 0 ? '-' : '+') + new Date(Math.abs(offset) * 1000).toISOString().slice(11, 16)
}

export function timeText(seconds: number, offset?: number): string {
  const date = new Date((seconds + (offset ?? 0)) * 1000)
  if (Number.isNaN(date.getTime())) return 'out of range'
  return date
    .toISOString()
    .replace('T', ' ')
    .replace(/\.\d+Z$/, offset === undefined ? ' UTC' : ` ${offsetText(offset)}`)
}
