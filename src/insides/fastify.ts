/** All that routefold needs of Fastify and that Fastify has no public way to do. Read it when Fastify is upgraded. */
import type { FastifyInstance, FastifyReply, FastifyRequest, FastifyServerOptions } from 'fastify'

type Send = (this: FastifyReply, payload?: unknown) => FastifyReply

/** A field that Fastify keeps under a symbol of its own. */
class HiddenField {
  readonly #description: string
  #symbol: symbol | undefined

  constructor(description: string) {
    this.#description = description
  }

  of(holder: object): unknown {
    const symbol = this.symbolIn(holder)
    return symbol && Reflect.get(holder, symbol)
  }

  symbolIn(holder: object): symbol | undefined {
    if (this.#symbol === undefined || !(this.#symbol in holder)) {
      this.#symbol = Object.getOwnPropertySymbols(holder).find(
        (each) => each.description === this.#description,
      )
    }
    return this.#symbol
  }
}

const CONTEXT = new HiddenField('fastify.context')
const HOOKS = new HiddenField('fastify.hooks')
const PARSERS = new HiddenField('fastify.contentTypeParser')
const REQUEST = new HiddenField('fastify.Request')
const IS_ERROR = new HiddenField('fastify.reply.isError')
const HAS_STATUS = new HiddenField('fastify.reply.hasStatusCode')
const PAYLOAD = new HiddenField('fastify.RequestPayloadStream')
const ON_ABORT = new HiddenField('fastify.request.onAbort')
const SIGNAL = new HiddenField('fastify.request.signal')
const TIMER = new HiddenField('fastify.request.timeoutTimer')
const SERIALIZER = new HiddenField('fastify.reply.serializer')
const SCHEMAS = new HiddenField('fastify.schemaController')
const DEFAULT_SERIALIZER = new HiddenField('fastify.replySerializerDefault')

/** Puts a function in front of `reply.send` in one scope. No hook can stand there: the host's hooks come first. */
export function interceptSend(
  scope: FastifyInstance,
  intercept: (reply: FastifyReply, payload: unknown, send: Send) => FastifyReply,
): void {
  let inherited: Send | undefined
  function send(this: FastifyReply, payload?: unknown): FastifyReply {
    inherited ??= prototypeAbove(this, 'send', send).send
    return intercept(this, payload, inherited)
  }
  scope.decorateReply<unknown>('send', send)
}

/**
 * Gives a test, for the replies of one route, of whether Fastify would simply pass an object to `JSON.stringify`, so
 * that sending text instead changes nothing. Should its insides change, the answer is no, which costs only speed.
 */
export function plainSerializationTest(first: FastifyReply): (reply: FastifyReply) => boolean {
  const context = Object(CONTEXT.of(first.request))
  const serializer = SERIALIZER.symbolIn(first)
  if (!serializer || context.preSerialization !== null || DEFAULT_SERIALIZER.of(context)) return () => false
  return (reply) => (reply as unknown as Record<symbol, unknown>)[serializer] === null
}

/** Whether what is being sent was thrown by a hook. It need not be an Error. */
export function isSendingThrown(reply: FastifyReply): boolean {
  return IS_ERROR.of(reply) === true
}

/** Whether `reply.code` has been called, if only with 200. */
export function hasChosenStatus(reply: FastifyReply): boolean {
  return HAS_STATUS.of(reply) === true
}

/** Whether a `preParsing` hook has decoded the body. Fastify asks such a hook to put this field on its stream. */
export function wasBodyDecoded(request: FastifyRequest): boolean {
  return Object(PAYLOAD.of(request)).receivedEncodedLength !== undefined
}

export function hasOnSendHooks(scope: FastifyInstance): boolean {
  return Object(HOOKS.of(scope)).onSend?.length !== 0
}

/** Whether there is a parser for `*`, which `hasContentTypeParser` cannot be asked about. */
export function hasCatchAllParser(scope: FastifyInstance): boolean {
  return Object(PARSERS.of(scope)).customParsers?.has('') === true
}

/** A request with the scope's decorators and nothing in it, for plugins that offer a check only on a request. */
export function blankRequestOf(scope: FastifyInstance): FastifyRequest {
  const Request = REQUEST.of(scope) as new (...parts: unknown[]) => FastifyRequest
  return new Request('', {}, { headers: {} }, {}, scope.log, { server: scope })
}

/** Puts a getter in front of `request.signal` in one scope. */
export function interceptSignal(scope: FastifyInstance, onRead: (request: FastifyRequest) => void): void {
  let inherited: object | undefined
  function getter(this: FastifyRequest): AbortSignal {
    inherited ??= prototypeAbove(this, 'signal', getter)
    const signal: AbortSignal = Reflect.get(inherited, 'signal', this)
    onRead(this)
    return signal
  }
  scope.decorateRequest<unknown>('signal', { getter })
}

/**
 * Takes away the listener by which Fastify aborts `request.signal` and stops `handlerTimeout`, if it is still there.
 * It waits for the request's `close`, which Node also emits when the body has been read.
 */
export function takeAbortListener(request: FastifyRequest): (() => void) | undefined {
  const listener = request.raw.listenerCount?.('close') ? (ON_ABORT.of(request) as () => void) : undefined
  if (!listener || !request.raw.listeners('close').includes(listener)) return undefined
  request.raw.off('close', listener)
  return listener
}

/** Fires `request.signal`, which Fastify does only for a caller who leaves and for a timeout. */
export function abortSignal(request: FastifyRequest): void {
  if (!request.signal.aborted) (SIGNAL.of(request) as AbortController | undefined)?.abort()
}

/** `handlerTimeout` would otherwise cut a stream that has begun. */
export function stopHandlerTimeout(request: FastifyRequest): void {
  clearTimeout(TIMER.of(request) as NodeJS.Timeout | undefined)
}

/**
 * Sets the not-found handler, or throws at once. Fastify finds a sibling plugin's handler for the same prefix in an
 * `after` callback, where throwing would stall the start.
 */
export function setNotFoundHandlerNow(
  scope: FastifyInstance,
  hooks: object,
  handler: (request: FastifyRequest, reply: FastifyReply) => void,
): void {
  overriding(scope, { after: atOnce }).setNotFoundHandler(hooks, handler)
}

/** Stands in for `after` in a scope that has nothing left to wait for. */
export function atOnce(callback: (error: null, done: () => void) => void): void {
  callback(null, () => {})
}

/** Fastify queues a small plugin for each route, with a timer, only to read settings that our scopes have by now. */
export function withoutQueue(scope: FastifyInstance, addRoutes: () => void): void {
  const { after } = scope
  function afterOrAtOnce(this: FastifyInstance, callback?: Parameters<typeof atOnce>[0]): unknown {
    return callback?.length === 2 ? atOnce(callback) : Reflect.apply(after, this, [callback])
  }
  withOwn(scope, { after: afterOrAtOnce }, addRoutes)
}

/** Gives an object some methods of its own for a moment. */
export function withOwn<T>(object: object, methods: object, work: () => T): T {
  const before = Object.keys(methods).map(
    (name) => [name, Object.getOwnPropertyDescriptor(object, name)] as const,
  )
  Object.assign(object, methods)
  try {
    return work()
  } finally {
    for (const [name, descriptor] of before) {
      if (descriptor) Object.defineProperty(object, name, descriptor)
      else Reflect.deleteProperty(object, name)
    }
  }
}

/**
 * Makes an app that loads Fastify's own schema compilers only if a plugin's route has a schema, as route files never
 * use them. They are a sixth of its start.
 */
export function withLazyCompilers(
  create: (options?: FastifyServerOptions) => FastifyInstance,
): FastifyInstance {
  let usual: Record<string, (...args: unknown[]) => unknown> | undefined
  const lazy =
    (name: string) =>
    (...args: unknown[]): unknown => {
      usual ??= Object(SCHEMAS.of(create())).compilersFactory
      return usual?.[name]?.(...args)
    }
  const compilersFactory = {
    buildValidator: lazy('buildValidator'),
    buildSerializer: lazy('buildSerializer'),
  }
  const app = create({ schemaController: { compilersFactory } as never })
  // With compilers that it takes for a user's, Fastify would leave the names of headers as they are written.
  Object.assign(Object(SCHEMAS.of(app)), {
    isCustomValidatorCompiler: false,
    isCustomSerializerCompiler: false,
  })
  return app
}

/** The scope for a plugin of which only the hooks are wanted: its OPTIONS routes and request decorators are dropped. */
export function forHooksOnly(scope: FastifyInstance): FastifyInstance {
  return overriding(scope, { options() {}, decorateRequest() {} })
}

function overriding(scope: FastifyInstance, methods: object): FastifyInstance {
  return Object.assign(Object.create(scope), methods)
}

/** The prototype from which `object` would inherit `key` if our method or getter were not in between. */
function prototypeAbove<T extends object>(object: T, key: string, ours: unknown): T {
  let above = object
  for (let holder: T | null = object; holder; holder = Object.getPrototypeOf(holder)) {
    const { value, get } = Object.getOwnPropertyDescriptor(holder, key) ?? {}
    if ((value ?? get) === ours) above = Object.getPrototypeOf(holder)
  }
  return above
}
