import { readFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { ROOT } from './system.js'

const DIST = join(ROOT, 'dist')

/** The built files and the packages that loading `entry` loads at once. */
export function importsOf(entry) {
  const files = new Set([join(DIST, entry)])
  const packages = new Set()
  for (const file of files) {
    for (const [, name] of readFileSync(file, 'utf8').matchAll(/^(?:import|export) (?:.* from )?'([^']+)';$/gm)) {
      if (name.startsWith('.')) files.add(join(dirname(file), name))
      else if (!name.startsWith('node:')) packages.add(name)
    }
  }
  return { files: [...files].map((file) => relative(DIST, file)), packages: [...packages].sort() }
}
