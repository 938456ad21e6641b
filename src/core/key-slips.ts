import type { FindingCode } from './errors.js'

const GUESSABLE = 'so anyone can guess it'

/** Each test finds text that nobody would pick as a key, but that a shell, an editor or a template leaves behind. */
const SLIPS: readonly (readonly [test: RegExp, cause: string, code?: FindingCode])[] = [
  [
    /^(?:\$\(.+\)|\$\{.+\}|\$(?:env:)?[A-Za-z_]\w*|%\w+%|\{\{.+\}\}|<[\w -]+>|`.+`|(?:process|import\.meta)\.env\W.+)$/,
    `is the name of a variable and not its value, ${GUESSABLE}; have the variable filled in`,
    'unfilled',
  ],
  [
    /^(?:undefined|null|nil|none|nan|true|false|\[object \w+\]|<no value>)$/i,
    `is what a missing value turns into as text, ${GUESSABLE}; check where it is read`,
  ],
  [
    /^(?:(?:your|my|the)[-_ ]?)?(?:(?:cdn|auth|private|secret)[-_ ]?)?(?:key|secret|password|change[-_ ]?me|todo|x+)(?:[-_ ]?here)?$/i,
    `is a placeholder, ${GUESSABLE}; \`edgeseal keygen\` makes a key`,
  ],
  [
    /^(?=.*_)(?:[A-Z][A-Z\d]*_)*(?:KEY|SECRET|TOKEN)S?\d?(?:_[A-Z\d]+)*$/,
    `looks like the name of a variable and not its value, ${GUESSABLE}; have the variable filled in`,
  ],
  [
    /^(?:\.{1,2}|~)?\/[\w./-]*\.(?:keys?|pem|txt|env)$|^\/(?:run|var\/run|etc)\/[\w./-]+$/,
    `looks like the name of a file, ${GUESSABLE}; give what the file holds`,
  ],
  [/[\r\n]$/, 'ends in a newline, which becomes part of the key; trim it where it is read'],
  [/^\s|\s$/, 'has white space at an end, which becomes part of the key; trim it where it is read'],
  [
    /[\p{Cc}\p{Cf}]/u,
    'has a line break or an invisible character inside, which becomes part of the key; type it again',
  ],
  [/^["'“”‘’「『＂].*["'“”‘’」』＂]$/s, 'is in quotation marks, which become part of the key; remove them'],
  // Base64 has = only at its end.
  [
    /^(?:export\s+)?[A-Za-z_][\w.]*\s*(?:=\s*[^=]|[:：]\s+\S)/,
    'looks like a NAME=value line, and all of it becomes the key; give the value alone',
  ],
  [
    /^[[［【].*[\]］】]$|[,，、；]|\S\s+\S/s,
    'looks like several keys in one text, which becomes one key; give them as a list',
  ],
  [/^.{1,5}$/s, `is shorter than six characters, ${GUESSABLE}; \`edgeseal keygen\` makes a key`],
]

/** Why `key` is probably not the key that was meant. The answer never quotes it. */
export function slipIn(key: string): { text: string; code: FindingCode } | undefined {
  if (key.includes('-----BEGIN ')) return undefined
  const [, text, code = 'suspect'] = SLIPS.find(([test]) => test.test(key)) ?? []
  return text === undefined ? undefined : { text, code }
}
