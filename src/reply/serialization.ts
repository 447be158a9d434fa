import type { FastifyReply } from 'fastify'

/**
 * Whether the route would simply pass an object to `JSON.stringify`, so that sending text instead changes nothing.
 * Fastify has no public way to ask. Should its insides change, the answer is no, which costs only speed.
 */
export function hasPlainSerialization({ request }: FastifyReply): boolean {
  const context = underSymbol(request, 'fastify.context')
  return (
    Object(context).preSerialization === null &&
    !underSymbol(Object(context), 'fastify.replySerializerDefault')
  )
}

function underSymbol(holder: object, description: string): unknown {
  const symbol = Object.getOwnPropertySymbols(holder).find((each) => each.description === description)
  return symbol && Reflect.get(holder, symbol)
}
