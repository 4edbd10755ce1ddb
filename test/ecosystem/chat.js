import { once } from 'node:events';
import { io } from 'socket.io-client';
import { afterTest } from '../support/cleanup.js';
import { Client } from '../support/clients.js';

/** Connects a client of Socket.IO by each transport. `heard` resolves with what each got before its disconnect. */
export async function chatClients(port) {
  const clients = ['polling', 'websocket'].map((transport) =>
    io(`http://127.0.0.1:${port}`, {
      transports: [transport],
      reconnection: false,
      forceNew: true,
    }),
  );
  afterTest(() => clients.forEach((client) => client.close()));
  await Promise.all(clients.map((client) => once(client, 'connect')));
  // Connections are accepted in order, so the server now has the poll that followed the 'connect'.
  await new Client({ port }, { keepAlive: false }).get('/socket.io/');
  const hear = (client) =>
    new Promise((resolve) => {
      const events = [];
      client.onAny((...event) => events.push(event.join(' ')));
      client.on('disconnect', () => resolve(events.join()));
    });
  return { heard: Promise.all(clients.map(hear)) };
}
