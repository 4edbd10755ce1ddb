// Socket.IO. Its clients see their transport close, which makes them reconnect.
import { createServer } from 'node:http';
import closer from 'exit-closer';
import { listen } from 'exit-closer/server';
import { Server } from 'socket.io';

const server = createServer((request, response) => response.end('hello'));
const io = new Server(server);
io.on('connection', (socket) => socket.on('echo', (text, reply) => reply(text)));

// A long poll is an ordinary request, and the drain would wait up to 25 s for it.
function endIfPolling(client) {
  if (closer.signal.aborted && client.transport.name === 'polling') client.close();
}
io.engine.on('connection', endIfPolling);
closer.bind(() => Object.values(io.engine.clients).forEach(endIfPolling), { phase: 'drain' });

await listen(server, { port: Number(process.env.PORT ?? 3000), host: '127.0.0.1' });
// Bound after the server, so it runs while the WebSockets are still open.
closer.bind(() => io.close(), { name: 'socket.io' });
console.log(`listening on ${server.address().port}`);
