import type { FastifyInstance, FastifyReply } from 'fastify'

const SEND_CALLED = Symbol('routefold.sendCalled')

type TrackedReply = FastifyReply & { [SEND_CALLED]?: boolean }

/**
 * Fastify's `reply.sent` turns true only once the response has ended, which a stream or a slow `onSend` hook puts
 * off. In that gap a refused request would reach its handler, so replies in this scope note the call itself.
 */
export function trackAnswers(scope: FastifyInstance): void {
  let inherited: FastifyReply['send'] | undefined

  function send(this: TrackedReply, payload?: unknown): FastifyReply {
    this[SEND_CALLED] = true
    inherited ??= sendAbove(this)
    try {
      return inherited.call(this, payload)
    } catch (error) {
      // Nothing went out, so the error can still be answered.
      this[SEND_CALLED] = false
      throw error
    }
  }

  function sendAbove(reply: FastifyReply): FastifyReply['send'] {
    let owner = reply
    while (owner.send !== send) owner = Object.getPrototypeOf(owner)
    while (owner.send === send) owner = Object.getPrototypeOf(owner)
    return owner.send
  }

  if (scope.hasReplyDecorator(SEND_CALLED)) return
  scope.decorateReply(SEND_CALLED, false)
  scope.decorateReply<unknown>('send', send)
}

export function isAnswered(reply: TrackedReply): boolean {
  return reply[SEND_CALLED] === true || reply.sent || reply.raw.headersSent
}
