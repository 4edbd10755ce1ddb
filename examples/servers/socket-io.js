// Socket.IO. Its clients see their transport close, which makes them reconnect.
import { createServer } from 'node:http';
import closer from 'exit-closer';
import { listen } from 'exit-closer/server';
import { Server } from 'socket.io';

const server = createServer((request, response) => response.end('hello'));
const io = new Server(server);
io.on('connection', (socket) => socket.on('echo', (text, reply) => reply(text)));

// A client that polls always has a request open, which the drain would wait up to 25 s for.
const endless = ({ method, url }) => method === 'GET' && url.includes('transport=polling');

await listen(server, { port: Number(process.env.PORT ?? 3000), host: '127.0.0.1' }, { endless });
// Bound after the server, so it runs while the connections are still open.
closer.bind(() => io.close(), { name: 'socket.io' });
console.log(`listening on ${server.address().port}`);
