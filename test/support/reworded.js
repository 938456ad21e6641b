import { cpSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { folder, ROOT } from './system.js'

/** Two plain words in a row make a piece of text prose, and not a name, a header or a template. */
const PROSE = /(?:^|\s)[A-Za-z][a-z]+ [a-z]+(?:$|[\s.,;:?])/

/**
 * A copy of the build in which each piece of prose is a number, such as «17». Equal texts get different numbers, so
 * code that looks for one message in another no longer finds it. `restore` puts the words back into JSON.
 */
export function rewordedBuild() {
  const home = folder()
  const texts = []
  cpSync(join(ROOT, 'dist'), join(home, 'dist'), { recursive: true, filter: (file) => !file.endsWith('.d.ts') })
  cpSync(join(ROOT, 'package.json'), join(home, 'package.json'))
  symlinkSync(join(ROOT, 'node_modules'), join(home, 'node_modules'), 'junction')

  for (const name of readdirSync(join(home, 'dist'), { recursive: true }).filter((each) => each.endsWith('.js'))) {
    const file = join(home, 'dist', name)
    const code = readFileSync(file, 'utf8')
    const tree = ts.createSourceFile(name, code, ts.ScriptTarget.Latest)
    let reworded = ''
    let copied = 0
    const visit = (node) => {
      if ((ts.isStringLiteral(node) || ts.isTemplateLiteralToken(node)) && PROSE.test(node.text)) {
        reworded += `${code.slice(copied, node.getStart(tree) + 1)}«${texts.push(node.text) - 1}»`
        copied = node.end - (ts.isTemplateHead(node) || ts.isTemplateMiddle(node) ? '${'.length : 1)
      }
      ts.forEachChild(node, visit)
    }
    visit(tree)
    writeFileSync(file, reworded + code.slice(copied))
  }
  return { home, restore: (json) => json.replace(/«(\d+)»/g, (_, at) => JSON.stringify(texts[at]).slice(1, -1)) }
}
