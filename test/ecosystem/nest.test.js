import fs from 'node:fs';
import { expect } from 'chai';
import { check } from 'exit-closer/check';
import ts from 'typescript';
import { Client, freePort, Load } from '../support/clients.js';
import { eventually } from '../support/program.js';
import { chatClients } from './chat.js';
import { kitchen, startServer, wordsOf } from './kitchen.js';
import { collector, QUIET } from './support.js';

const STOPS = Number(process.env.STOPS ?? 3);
const WITH_SPANS = ['--import', './otel.mjs'];

function built() {
  const cwd = kitchen();
  const compilerOptions = {
    target: 'es2022',
    module: 'esnext',
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
  };
  const source = fs.readFileSync(`${cwd}/app.module.ts`, 'utf8');
  fs.writeFileSync(
    `${cwd}/app.module.mjs`,
    ts.transpileModule(source, { compilerOptions }).outputText,
  );
  return cwd;
}

const named = ({ lines }, word) =>
  lines.filter((line) => line.startsWith(`${word} `)).map((line) => line.split(' ')[1]);

/** Stops the application under load, while a cron job runs, and tells what it did. */
async function stop(name, { env, ...options }) {
  const program = await startServer(name, {
    cwd: built(),
    bare: true,
    path: '/health',
    env: { NODE_ENV: 'production', SHUTDOWN_DELAY: 500, ...env },
    ...options,
  });
  const { port } = program;
  const { heard } = await chatClients(port);
  const load = new Load({ port }, { clients: 10 });
  const health = new Client({ port }, { keepAlive: false });
  await load.more(20);
  const from = program.stdout.length;
  await program.until(() => program.stdout.includes('began report', from));
  program.kill('SIGTERM');
  const readiness = await eventually(async () => {
    const { status } = await health.get('/health').catch(() => ({ status: 'refused' }));
    return status !== 200 && status;
  });
  const { lost } = await (env.CONTROL ? load.stop() : load.finished);
  const { status, lines } = await program.ended;
  const done = named(program, 'done');
  const cut = named(program, 'began').filter((each) => !done.includes(each));
  const kept = {
    status,
    readiness,
    heard: await heard,
    signal: lines.find((line) => line.startsWith('shutdown')),
  };
  return { program, kept, done, harm: { lost: lost.length, cut } };
}

describe('Nest, with terminus, a gateway and a cron job', function () {
  this.timeout(60_000 * STOPS);
  const RIGHT = {
    status: 'SIGTERM',
    readiness: 503,
    heard: ['goodbye SIGTERM', 'goodbye SIGTERM'],
    signal: 'shutdown SIGTERM',
  };

  it('alone fails readiness, says goodbye and gives the signal, but cuts work', async () => {
    const { kept, harm } = await stop('nest-alone', { env: { CONTROL: '1' } });
    console.log(
      `      alone, Nest lost ${harm.lost} requests, and cut ${harm.cut.length} jobs and requests`,
    );
    expect(kept).to.eql(RIGHT);
    expect(harm.cut.join()).to.include('report');
  });

  it(`with the recipe does the same, and loses no request, job or span in ${STOPS} stops`, async () => {
    for (let n = 0; n < STOPS; n++) {
      const { url, text } = await collector();
      const env = { OTEL_EXPORTER_OTLP_ENDPOINT: url, EXIT_CLOSER_LOG: 'text' };
      const { program, kept, done, harm } = await stop('nest', { env, flags: WITH_SPANS });
      expect({ ...kept, ...harm }).to.eql({ ...RIGHT, lost: 0, cut: [] });
      expect(done.filter((name) => !text().includes(name))).to.eql([]);
      expect(program.stderr).to.include('hook Nest: ok');
    }
  });

  it('passes check --strict', async () => {
    const env = {
      ...QUIET,
      PORT: await freePort(),
      OTEL_EXPORTER_OTLP_ENDPOINT: (await collector()).url,
    };
    const words = wordsOf('nest', {
      bare: true,
      flags: ['--import', './loopback.mjs', ...WITH_SPANS],
    });
    const report = await check(words, { cwd: built(), env, strict: true, warmUp: 1500 });
    expect(report).to.deep.include({ ok: true, doubts: [] });
  });
});
