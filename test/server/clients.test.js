import { expect } from 'chai';
import { Client, rawClient, requestText } from '../support/clients.js';
import { transports } from './fixtures/transports.js';
import { serve, transportsWith } from './serve.js';

const ONE_WARNING = /^exit-closer: \[\w+ server\] dropped 2 connections whose client[^\n]*\n$/;

/** Sends `path` on two connections and no more. A POST's body never ends, and no reply is read. */
async function stall(server, method, path) {
  for (const count of [1, 2]) {
    const { request, response } = new Client(server.target).open(path, { method });
    response.then(([, , body]) => body.on('error', () => {})).catch(() => {});
    if (method === 'POST') request.write('part');
    else request.end();
    await server.until(() => server.stdout.split(`request ${path}`).length > count);
  }
  return server.stop('SIGTERM', 'listening');
}

for (const name of ['http', 'https', 'h2c', 'h2']) {
  describe(`a client cannot fail a shutdown, over ${name}`, () => {
    for (const [method, path] of [
      ['POST', '/echo'],
      ...(transports[name].h2 ? [] : [['POST', '/naive']]),
      ['GET', '/big'],
      ['GET', '/flood'],
    ]) {
      it(`by stalling in ${method} ${path}`, async () => {
        const { status, stderr } = await stall(
          await serve(name, { drainTimeout: 400 }),
          method,
          path,
        );
        expect(stderr).to.match(ONE_WARNING);
        expect(status).to.equal('SIGTERM');
      });
    }

    it('but a handler that hangs without reading the body does', async () => {
      const { status, stderr } = await stall(
        await serve(name, { drainTimeout: 50 }),
        'POST',
        '/never',
      );
      expect(stderr).to.match(
        /timed out .*POST \/never.*\nTo give work more time.*\n.*destroyed 2 open sockets\n$/,
      );
      expect(status).to.equal(1);
    });
  });
}

describe('the log of a drain', () => {
  it("cuts an HTTP/2 request's method short", async () => {
    const server = await serve('h2c', { drainTimeout: 50 });
    new Client(server.target).get('/never', { method: 'X'.repeat(5000) }).catch(() => {});
    const { stderr } = await server.stop('SIGTERM', 'request /never');
    expect(stderr).to.include(`: ${'X'.repeat(20)}... /never`);
  });
});

for (const name of transportsWith(({ raw, h2 }) => !raw && !h2)) {
  describe(`a client of HTTP/1, over ${name}`, () => {
    it('that always has a byte of its next request out is sent away', async () => {
      const server = await serve(name, { idleGrace: 1e6 });
      const socket = await rawClient(server.target);
      const shifted = `${requestText('/').slice(1)}G`;
      await socket.send(`G${shifted}`);
      await socket.received('ok');
      await server.beginStop();
      socket.on('data', () => socket.text.includes('Connection: close') || socket.write(shifted));
      socket.write(shifted);
      await server.endsClean();
      await socket.ended;
      expect(socket.text.match(/(?<=Connection: )\S+/g)).to.eql([
        'keep-alive',
        'keep-alive',
        'close',
      ]);
    });

    it('whose upgrade has an unfinished body is left to the hook', async () => {
      const server = await serve(name, { idleGrace: 0 });
      const socket = await rawClient(server.target);
      await socket.send(
        `${requestText('/', 'Connection: Upgrade', 'Upgrade: custom', 'Content-Length: 9')}part`,
      );
      await socket.received('Taken');
      server.kill('SIGTERM');
      await server.endsClean();
      await socket.received('goodbye');
    });
  });
}
