import websocket from '@fastify/websocket';
import closer from 'exit-closer';
import { probes } from 'exit-closer/server';
import Fastify, { type FastifyBaseLogger, type FastifyInstance } from 'fastify';
import type { Shipments } from './jobs.js';
import type { Order, Orders } from './orders.js';

const schema = {
  body: { type: 'object', required: ['item'], properties: { item: { type: 'string' } } },
};

export async function createApp(
  orders: Orders,
  shipments: Shipments,
  log: FastifyBaseLogger,
): Promise<FastifyInstance> {
  const app = Fastify({ loggerInstance: log });
  await app.register(websocket);

  const probe = probes({ checks: { postgres: () => orders.ping() }, timeout: 1000 });
  app.addHook('onRequest', (request, reply, next) => probe(request.raw, reply.raw, next));

  async function placeOrder(item: string): Promise<Order> {
    const order = await orders.place(item);
    await shipments.add('ship', { id: order.id });
    return order;
  }
  // Tracked, so that an order is queued even if its client hangs up.
  const place = closer.tracked(placeOrder, { name: 'order' });
  app.post<{ Body: { item: string } }>('/orders', { schema }, ({ body }) => place(body.item));

  /** Sends each change of an order, until `client` closes. */
  function follow(client: NodeJS.EventEmitter, send: (text: string) => void): void {
    const listener = (order: Order): void => send(JSON.stringify(order));
    orders.on('change', listener);
    client.once('close', () => orders.off('change', listener));
  }

  app.get('/live', { websocket: true }, (socket) => follow(socket, (text) => socket.send(text)));

  app.get('/events', (_request, reply) => {
    const stream = reply.hijack().raw.writeHead(200, { 'content-type': 'text/event-stream' });
    stream.flushHeaders();
    follow(stream, (text) => stream.write(`data: ${text}\n\n`));
  });

  return app;
}
