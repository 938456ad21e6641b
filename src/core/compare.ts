/**
 * Compares in a time that depends on the length alone, which is public.
 * `timingSafeEqual` would need two buffers for each request, and they cost more than the hash does.
 */
export function equalInConstantTime(expected: string, received: string): boolean {
  if (expected.length !== received.length || expected.length === 0) return false
  let difference = 0
  for (let i = 0; i < expected.length; i++) difference |= expected.charCodeAt(i) ^ received.charCodeAt(i)
  return difference === 0
}
