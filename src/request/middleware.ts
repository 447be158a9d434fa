import { inspect } from 'node:util'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import type { Layer } from '../manifest/manifest.js'
import { isAnswered } from '../reply/answered.js'
import { ownResult, type Result } from '../reply/result.js'
import { isRecord } from '../values/record.js'
import { Pending } from './pending.js'

export type Step = (request: FastifyRequest, reply: FastifyReply) => unknown

const LOCALS = Symbol('routefold.locals')

type WithLocals = FastifyRequest & { locals?: object; [LOCALS]?: object }

export function addLocals(scope: FastifyInstance): void {
  if (scope.hasRequestDecorator('locals')) return
  scope.decorateRequest(LOCALS, undefined)
  scope.decorateRequest<object>('locals', {
    getter(this: WithLocals) {
      this[LOCALS] ??= {}
      return this[LOCALS]
    },
    setter(this: WithLocals, locals: object) {
      this[LOCALS] = locals
    },
  })
}

/** Wraps `innermost` in the layers, the first outermost. With no layers it is returned as it is. */
export function composeMiddleware(layers: readonly Layer[], innermost: Step): Step {
  return layers.reduceRight((inner, layer) => wrap(layer, inner), innermost)
}

function wrap({ run, file }: Layer, inner: Step): Step {
  const misuse = (what: string): Error => new Error(`middleware in ${file} ${what}`)

  async function runInner(request: WithLocals, reply: FastifyReply, locals: unknown): Promise<Result> {
    // Express writes `next(error)` to refuse a request. Taking that for locals would let it through.
    if (locals instanceof Error) throw locals
    if (isRecord(locals)) request.locals = { ...request.locals, ...locals }
    else if (locals != null) throw misuse(`called next(${inspect(locals)}); it takes an object of locals`)
    const value = isAnswered(reply) ? undefined : await inner(request, reply)
    return ownResult(value, reply.raw.statusCode)
  }

  return async (request, reply) => {
    let pending: Pending<Result> | undefined
    let fault: Error | undefined
    let isOver = false

    function next(locals?: unknown): Pending<Result> {
      if (!pending && !isOver) {
        pending = new Pending(runInner(request, reply, locals))
        return pending
      }
      fault = misuse(isOver ? 'called next() after it had returned' : 'called next() twice')
      if (isOver) request.log.error({ err: fault }, fault.message)
      return new Pending(Promise.resolve(ownResult(undefined, 500)))
    }

    try {
      const value = await run(request, reply, next)
      if (fault) throw fault
      if (value !== undefined) return value
      if (pending) return await pending
      if (isAnswered(reply)) return undefined
      throw misuse('neither called next() nor gave an answer')
    } finally {
      isOver = true
      if (pending && !pending.isObserved) {
        pending.catch((err) =>
          request.log.error({ err }, `middleware in ${file} did not wait for next(), which failed`),
        )
      }
    }
  }
}
