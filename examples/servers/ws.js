// An echo server. At shutdown each client gets 1001, "going away", and can reconnect elsewhere.
import { createServer } from 'node:http';
import { graceful, listen } from 'exit-closer/server';
import { WebSocketServer } from 'ws';

const server = createServer((request, response) => response.end('hello'));
const sockets = graceful(new WebSocketServer({ server }));
sockets.on('connection', (socket) => socket.on('message', (data) => socket.send(data)));

await listen(server, { port: Number(process.env.PORT ?? 3000), host: '127.0.0.1' });
console.log(`listening on ${server.address().port}`);
