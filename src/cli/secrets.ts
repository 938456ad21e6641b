// A variable that nothing filled in is text that anyone can guess, so it never becomes a key or a token.
import { ConfigError, type OptionPath, pathText } from '../core/errors.js'
import type { Members } from '../edge/sites/option-types.js'
import { OPTIONS } from '../edge/sites/options.js'
import { PRESET_OPTIONS } from '../schemes/catalog.js'

const secretsAmong = (members: Members): string[] =>
  Object.entries(members).flatMap(([name, { secret, type }]) => {
    if (typeof type.form === 'object') return secretsAmong(type.form).map((member) => `${name}.${member}`)
    return secret ? name : []
  })

const EDGE_SECRETS = secretsAmong(OPTIONS)

export function isSecret(path: OptionPath): boolean {
  // A host's name is not an option's, though it may end like one.
  const steps = path[0] === 'sites' ? path.slice(2) : path
  const option = pathText(steps)
  const spec = PRESET_OPTIONS.get(String(steps.at(-1)))?.spec
  if (spec?.type === 'text' && spec.secret) return true
  if (EDGE_SECRETS.some((secret) => `.${option}`.endsWith(`.${secret}`))) return true
  return /(?:^|\.)keys(?:\[\d+\])*(?:\.key)?$/.test(option)
}

/** The variables of shells, Windows, CI systems and template languages. A random key all but never looks like one. */
const VARIABLE = new RegExp(
  [
    /^\$[A-Z_][A-Z\d_]*(?:[\s,;]+\$\w+)*$|\$[A-Z\d]+_[A-Z\d_]{2,}\b|\$(?:KEY|SECRET|TOKEN)\b|^\$[Ee]nv:/,
    /^\$+[{(]|\$\{\s*[A-Za-z_][\w.]*\s*(?:\}|:?[-=?+].*\})|\$\{\{/,
    /^%[A-Za-z_]\w*%$|\{\{.+\}\}|^<%.+%>$|^[#%]\{.+\}#?$|^\(\(.+\)\)$/,
    /^\{(?:\$|env[.:])?[A-Z][A-Z_\d]*\}$|^(@@?|__)[A-Z]+_[A-Z_\d]+\1$/,
  ]
    .map(({ source }) => source)
    .join('|'),
)

/** Where `${name}` is the file's own syntax, `$name` is meant as that in any case. */
const BARE_NAME = /^\$+[A-Za-z_]\w*(?:[\s,;]+\$\w+)*$/

const PROBLEM = 'is a variable that was not filled in, so anyone could guess it'
const LITERAL = "if it really is this text, write { literal: '…' }"

/** Without full-width letters, and without the quotes that a shell would have removed. */
const plain = (text: string) => text.normalize('NFKC').replace(/^["'“”‘’]+|["'“”‘’]+$/g, '')

/** For a secret from a flag, the environment or a key file. */
export function checkFilledIn(option: string | OptionPath, text: string): void {
  if (!VARIABLE.test(plain(text))) return
  throw new ConfigError(option, `${PROBLEM}; give its value, or ${LITERAL} in a config file`, 'unfilled')
}

/** For a secret that is written in a config file. */
export function checkWrittenSecret(option: OptionPath, text: string): void {
  if (!VARIABLE.test(plain(text)) && !BARE_NAME.test(plain(text))) return
  throw new ConfigError(option, `${PROBLEM}; write \${NAME} or \${NAME:-default}, or ${LITERAL}`, 'unfilled')
}

/** In `--key $UNSET --cors`, the shell drops the empty word, and the next flag becomes the key. */
export function checkSecretFlag(option: string, text: string): void {
  if (/^--[a-z]+(?:-[a-z]+)*(?:=|$)/.test(text)) {
    throw new ConfigError(
      option,
      'has no value, so it took the next flag for one; is a shell variable unset?',
      'missing',
    )
  }
  checkFilledIn(option, text)
}
