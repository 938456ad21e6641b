// Servers disagree about which file some paths name. A path is exempt, or covered by a wildcard, only if it is so
// however it is read.
import { MAX_TARGET_LENGTH, percentDecode } from './target.js'

/**
 * Servers read these in so many ways that no list of readings would be whole, so such a path never passes. The pattern
 * is for the decoded path. For instance, NTFS opens `a.mp4::$DATA` as the file, and
 * `paid:$I30:$INDEX_ALLOCATION` as the folder.
 */
const ALWAYS_AMBIGUOUS = /^\/\/|::|:\$index_allocation|[\\\p{Cc}]|%(?:[\da-f]{2}|u[\da-f]{4})|\/[. ]+(?:\/|$)/iu

/** A mark at which some servers stop reading, a run of slashes, or the dots and spaces that end a segment. */
const AMBIGUITY = /(%23|%3f|%3b|;)|\/{2,}|(?<!\.|%2e|%20)(?:\.|%2e|%20)+(?=\/|$)/gi

/** Each ambiguity doubles the readings, so a path full of them would be a cheap way to keep the server busy. */
const MAX_READINGS = 64
/** Characters that all steps together may produce, so that readings cost about what the longest target does. */
const MAX_WORK = MAX_TARGET_LENGTH

function isAlwaysAmbiguous(path: string): boolean {
  const decoded = percentDecode(path)
  return decoded === undefined || ALWAYS_AMBIGUOUS.test(decoded) || /%2f/i.test(path)
}

/** What one step of one server can make of `path`. */
function* stepsFrom(path: string): Generator<string> {
  for (const { 0: text, 1: mark, index } of path.matchAll(AMBIGUITY)) {
    const before = path.slice(0, index)
    if (mark === undefined) {
      yield before + (text[0] === '/' ? '/' : '') + path.slice(index + text.length)
      continue
    }
    yield before
    // A path parameter ends with its segment.
    const slash = /;|%3b/i.test(mark) ? path.indexOf('/', index) : -1
    if (slash !== -1) yield before + path.slice(slash)
  }
}

/** Whether `test` holds for every way in which a server may read `path`. Readings keep their escapes, all valid. */
export function holdsInEveryReading(path: string, test: (reading: string) => boolean): boolean {
  const readings = new Set([path])
  let work = 0
  // The loop also visits what it adds, which combines the steps.
  for (const reading of readings) {
    if (isAlwaysAmbiguous(reading) || !test(reading)) return false
    for (const next of stepsFrom(reading)) {
      work += next.length
      if (work > MAX_WORK || readings.add(next).size > MAX_READINGS) return false
    }
  }
  return true
}
