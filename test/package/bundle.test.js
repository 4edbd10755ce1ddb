import fs from 'node:fs';
import { expect } from 'chai';
import { buildSync } from 'esbuild';
import { tempFolder } from '../support/cleanup.js';
import { Client, Load, rawClient, requestText } from '../support/clients.js';
import { Program, ROOT } from '../support/program.js';

function bundle(input, format = 'esm') {
  const options = { bundle: true, minify: true, platform: 'node', write: false, format };
  return buildSync({ ...options, ...input }).outputFiles[0].text;
}

describe("a script's bundle", () => {
  for (const [format, contents] of Object.entries({
    esm: "import closer from 'exit-closer'; closer.bind(() => {});",
    cjs: "require('exit-closer').bind(() => {});",
  })) {
    it(`holds nothing of the server entry, and at most 147 kB (${format})`, () => {
      const text = bundle({ stdin: { contents, resolveDir: ROOT } }, format);
      expect(text).not.to.match(/readyz|EXIT_CLOSER_HANDOVER/);
      expect(Buffer.byteLength(text)).to.be.at.most(147_000);
    });
  }
});

for (const how of ['bundled', 'as installed', 'with the server entry']) {
  describe(`a disconnected worker with a plain server (${how})`, () => {
    async function start() {
      let file = `${ROOT}test/package/fixtures/plain-worker.mjs`;
      if (how === 'bundled') {
        const text = bundle({ entryPoints: [file] });
        fs.writeFileSync((file = `${tempFolder()}/bundle.mjs`), text);
      }
      const flags = how === 'with the server entry' ? ['--import', 'exit-closer/server'] : [];
      const program = new Program([process.execPath, ...flags, file], { cwd: ROOT });
      return { program, target: { port: Number((await program.printed(/port (\d+)\n/))[1]) } };
    }

    async function expectCleanEnd(program) {
      const { status, lines, stderr } = await program.ended;
      expect({ status, last: lines.slice(-2), stderr }).to.eql({
        status: 0,
        last: ['hook, 0 open', 'worker ended with 0'],
        stderr: '',
      });
    }

    it('answers before its hooks, and is not held by busy keep-alive clients', async () => {
      const { program, target } = await start();
      const load = new Load(target, { clients: 5, reconnect: false });
      await load.more(20);
      const reply = await new Client(target).get('/disconnect');
      expect(reply).to.nested.include({ body: 'ok', 'headers.connection': 'close' });
      await expectCleanEnd(program);
    });

    it('is not held by an unused connection or an event stream, which gets no last chunk', async () => {
      const { program, target } = await start();
      const [unused, events] = [await rawClient(target), await rawClient(target)];
      await events.send(requestText('/events'));
      await events.received('data: 1');
      await new Client(target).get('/disconnect');
      await expectCleanEnd(program);
      expect(await Promise.all([unused.ended, events.ended])).to.eql(['closed', 'closed']);
      expect(events.text).not.to.match(/\r\n0\r\n\r\n$/);
    });

    it('answers requests that are pipelined, at a disconnect', async () => {
      const { program, target } = await start();
      const client = await rawClient(target);
      await client.send(requestText('/disconnect') + requestText('/'));
      await expectCleanEnd(program);
      await client.ended;
      expect(client.text.match(/200 OK/g)).to.have.length(2);
    });
  });
}
