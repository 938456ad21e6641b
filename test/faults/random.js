/** A seeded generator (xorshift32), so that a failing run can be repeated. */
export function randomFrom(seed) {
  let state = Math.imul(seed, 0x9e3779b1) || 1
  const below = (limit) => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return (state >>> 0) % limit
  }
  return { below, pick: (items) => items[below(items.length)], chance: (percent) => below(100) < percent }
}

// biome-ignore-start lint/suspicious/noTemplateCurlyInString: a config file's environment reference
const PIECES = [
  ...'/\\?&=#%-~!*.;:,+_"\'[]{}$ \t\r\n\x00019afAFgz',
  ...'.. /../ // %2e %2F %00 %25 %3D %7E %ff %C0%AF é 报 😀 \ud800 __proto__ constructor 1e999 -1 null ~acl=/* ~url= &sign= &t= &Expires= &Policy= ${A} &a *a URI="'.split(
    ' ',
  ),
]
// biome-ignore-end lint/suspicious/noTemplateCurlyInString: as above

/** One to three edits: of a character, of a run, or a long repetition that would show a slow parser. */
export function mutate(text, { below, pick }) {
  let result = text
  for (let edits = 1 + below(3); edits > 0; edits--) {
    const at = below(result.length + 1)
    const from = below(result.length + 1)
    const run = result.slice(from, from + 1 + below(40))
    const edit = pick([
      () => [1, pick(PIECES)],
      () => [1, String.fromCharCode(33 + below(94))],
      () => [0, pick(PIECES)],
      () => [1 + below(8), ''],
      () => [0, run],
      () => [1, result.charAt(at).toUpperCase()],
      () => [1, `%${result.charCodeAt(at).toString(16)}`],
      () => [0, below(20) === 0 ? pick([run.slice(0, 3), pick(PIECES)]).repeat(below(5000)) : ''],
    ])
    const [removed, inserted] = edit()
    result = result.slice(0, at) + inserted + result.slice(at + removed)
  }
  return result
}
