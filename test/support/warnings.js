import { vi } from 'vitest'

/** The process warnings about options that a synchronous `action` gives, as `option: problem`. */
export function warningsOf(action) {
  const emit = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  try {
    action()
    return emit.mock.calls.filter(([, kind]) => kind?.code === 'EDGESEAL_CONFIG').map(([message]) => message)
  } finally {
    emit.mockRestore()
  }
}
