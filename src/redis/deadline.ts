/** Settles as `work` does, or as `late` does once the time has passed. */
export function orElse<T, L>(ms: number, work: Promise<T>, late: () => L): Promise<T | L> {
  return new Promise((resolve, reject) => {
    let settled = false
    const giveUp = async () => settled || resolve(late())
    // One more turn first: if this process was the slow one, the reply is already waiting to be read.
    const timer = setTimeout(() => setImmediate(() => giveUp().catch(reject)), ms)
    work.then(resolve, reject).finally(() => {
      settled = true
      clearTimeout(timer)
    })
  })
}

export const within = <T>(ms: number, work: Promise<T>): Promise<T> =>
  orElse(ms, work, () => {
    throw new Error('no answer in time')
  })
