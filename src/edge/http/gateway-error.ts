/** A fault behind the edge. Its message is fixed text, fit for viewers and logs. */
export class GatewayError extends Error {
  readonly status: 502 | 504

  constructor(status: 502 | 504, message: string, cause?: unknown) {
    super(message, { cause })
    this.status = status
  }
}

export const abandoned = () => new GatewayError(502, 'The pull was given up, since nobody was waiting for it')

export const timedOut = (cause?: unknown) => new GatewayError(504, 'The origin did not answer in time', cause)

export const codeOf = (error: unknown): string => String((error as NodeJS.ErrnoException | undefined)?.code ?? '')

export function asGatewayError(error: unknown, message: string): GatewayError {
  if (error instanceof GatewayError) return error
  return /TIME(D)?OUT/.test(codeOf(error)) ? timedOut(error) : new GatewayError(502, message, error)
}
