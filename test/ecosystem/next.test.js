import fs from 'node:fs';
import os from 'node:os';
import { expect } from 'chai';
import { check } from 'exit-closer/check';
import { Client, freePort, Load } from '../support/clients.js';
import { blocksOf } from '../support/docs.js';
import { Program, ROOT } from '../support/program.js';
import { RECIPES, untilAnswering } from './kitchen.js';
import { FIXTURES, QUIET } from './support.js';

const STOPS = Number(process.env.STOPS ?? 3);
const NEXT = `${FIXTURES}/../node_modules/.bin/next`;
const EXPORTS = blocksOf('docs/frameworks.md').find(({ code }) =>
  code.startsWith('export NEXT'),
).code;
const RECIPE_ENV = Object.fromEntries(
  [...EXPORTS.split('\n')[0].matchAll(/(\w+)=(?:'(.*?)'|(\S+))/g)].map(([, name, a, b]) => [
    name,
    a ?? b,
  ]),
);

const count = ({ lines }, start) => lines.filter((line) => line.startsWith(start)).length;

describe('Next.js, built for production', function () {
  this.timeout(60_000 * STOPS);
  let app;
  let copy;

  before(async function () {
    this.timeout(300_000);
    // Beside the packages, so that Next finds itself, but with a real copy of this package, as a user has.
    app = fs.mkdtempSync(`${FIXTURES}/../.next-app-`);
    copy = fs.mkdtempSync(`${os.tmpdir()}/closer-`);
    fs.cpSync(`${FIXTURES}/next-app`, app, { recursive: true });
    for (const name of ['dist', 'package.json'])
      fs.cpSync(ROOT + name, `${app}/node_modules/exit-closer/${name}`, { recursive: true });
    fs.writeFileSync(`${app}/shutdown.js`, RECIPES['shutdown.js']);
    // The control leaves the recipe out by this variable, which saves a second build.
    fs.writeFileSync(
      `${app}/instrumentation.js`,
      RECIPES['instrumentation.js'].replace('if (', 'if (!process.env.CONTROL && '),
    );
    const root = `outputFileTracingRoot: ${JSON.stringify(fs.realpathSync(`${app}/..`))},`;
    fs.writeFileSync(`${app}/next.config.js`, RECIPES['next.config.js'].replace('{', `{ ${root}`));
    const { status, stdout, stderr } = await new Program([NEXT, 'build'], { cwd: app, env: QUIET })
      .ended;
    expect(status, stdout + stderr).to.equal(0);
    // Far from any node_modules, as in an image.
    fs.cpSync(`${app}/.next/standalone`, copy, { recursive: true, verbatimSymlinks: true });
  });

  after(() => [app, copy].forEach((folder) => fs.rmSync(folder, { recursive: true })));

  for (const [title, launch] of Object.entries({
    'next start': () => ({ words: [NEXT, 'start', '-H', '127.0.0.1'], cwd: app }),
    standalone: () => ({
      words: [process.execPath, 'server.js'],
      cwd: `${copy}/${app.split('/').at(-1)}`,
    }),
  })) {
    const settings = async (env) => ({
      ...QUIET,
      HOSTNAME: '127.0.0.1',
      PORT: await freePort(),
      ...env,
    });

    async function stop(more) {
      const { words, cwd } = launch();
      const env = await settings(more);
      const program = await untilAnswering(new Program(words, { cwd, env }), env.PORT);
      const { port } = program;
      expect((await new Client({ port }).get('/?stray')).status).to.equal(200);
      const load = new Load({ port }, { clients: 10, reconnect: false });
      await load.more(100);
      expect(program.stderr).to.include('a stray rejection');
      program.kill('SIGTERM');
      // Alone, Next serves a busy client for ever.
      if (env.CONTROL)
        await load
          .more(100)
          .catch(() => {})
          .then(() => load.stop());
      const { lost } = await load.finished;
      await program.ended;
      const afters = count(program, 'done order') - count(program, 'done after');
      return { lost: lost.length, afters, closed: count(program, 'database closed') };
    }

    it(`alone outlives a stray rejection and finishes after(), but closes nothing (${title})`, async () => {
      const { lost, ...rest } = await stop({ CONTROL: '1' });
      console.log(`      alone, Next lost ${lost} requests`);
      expect(rest).to.eql({ afters: 0, closed: 0 });
    });

    it(`with the recipe loses no request and no after() call in ${STOPS} stops (${title})`, async () => {
      for (let n = 0; n < STOPS; n++)
        expect(await stop(RECIPE_ENV)).to.eql({ lost: 0, afters: 0, closed: 1 });
    });

    it(`passes check --strict (${title})`, async () => {
      const { words, cwd } = launch();
      const report = await check(words, { cwd, env: await settings(RECIPE_ENV), strict: true });
      expect(report).to.deep.include({ ok: true, doubts: [] });
    });
  }
});
