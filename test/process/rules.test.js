import fs from 'node:fs';
import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import { Client, rawClient } from '../support/clients.js';
import { fixture, needs, Program, quote, withControl } from '../support/program.js';

const program = fixture('test/process/fixtures/rules.js');
const count = (text, word) => text.split(word).length - 1;

for (const [title, start] of withControl(program)) {
  const control = title === 'control';
  const hook = control ? [] : ['hook'];
  const shell = (line) =>
    new Program(['bash', '-c', line], { env: { CONTROL: control ? '1' : undefined } });

  describe(`Node's own rules (${title})`, () => {
    const withOptions = (NODE_OPTIONS, more) => start.with({ env: { NODE_OPTIONS }, ...more });

    for (const [mode, code, alive, warned] of [
      ['warn', 0, true, true],
      ['none', 0, true, false],
      ['warn-with-error-code', 1, true, true],
      ['strict', 1, false, false],
    ]) {
      it(`--unhandled-rejections=${mode}`, async () => {
        const { status, lines, stderr } = await withOptions(`--unhandled-rejections=${mode}`)(
          'reject',
        ).ended;
        expect({ status, lines }).to.eql({
          status: code,
          lines: alive ? ['alive', ...hook] : hook,
        });
        expect(stderr.includes('UnhandledPromiseRejectionWarning')).to.equal(warned);
        expect(count(stderr, 'Error: boom')).to.equal(mode === 'none' ? 0 : 1);
      });
    }

    it('--unhandled-rejections on the command line overrides NODE_OPTIONS', async () => {
      const [node, ...rest] = start.command('reject');
      const env = { NODE_OPTIONS: '--unhandled-rejections=strict', CONTROL: control ? '1' : '' };
      const words = [node, '--unhandled-rejections', 'none', ...rest];
      expect((await new Program(words, { env }).ended).lines).to.eql(['alive', ...hook]);
    });

    for (const [reason, heard] of [
      ['error', 'boom'],
      ['text', 'ERR_UNHANDLED_REJECTION'],
    ]) {
      it(`uncaughtExceptionMonitor hears of a fatal rejection (${reason})`, async () => {
        const { status, lines } = await start('monitor', reason).ended;
        expect({ status, lines }).to.eql({
          status: 1,
          lines: [`monitor ${heard} unhandledRejection`, ...hook],
        });
      });
    }

    it('an uncaughtException listener hears of a rejection, once', async () => {
      expect((await start('monitor', 'listener').ended).lines).to.eql([
        'monitor boom unhandledRejection',
        'listener boom unhandledRejection',
        ...hook,
      ]);
    });

    it('a capture callback gets each rejection, and keeps the process alive', async () => {
      const { status, lines } = await start('captured').ended;
      expect({ status, lines }).to.eql({
        status: 0,
        lines: ['captured one', 'captured two', 'alive', ...hook],
      });
    });

    it('a report that the permission model forbids leaves the crash as it is', async () => {
      const flags = process.allowedNodeEnvironmentFlags;
      const model = flags.has('--permission') ? '--permission' : '--experimental-permission';
      const options = `--report-uncaught-exception ${model} --allow-fs-read=*`;
      const program = withOptions(options, { cwd: tempFolder() })('throw');
      const { status, lines, stderr } = await program.ended;
      expect(status).to.eql(1);
      expect(lines).to.eql(hook);
      expect(count(stderr, 'Error: boom')).to.eql(1);
    });

    for (const scenario of ['throw', 'reject']) {
      it(`--report-uncaught-exception writes its report (${scenario})`, async () => {
        const cwd = tempFolder();
        await withOptions('--report-uncaught-exception', { cwd })(scenario).ended;
        const reports = fs.readdirSync(cwd).map((file) => fs.readFileSync(`${cwd}/${file}`));
        expect(reports.map((text) => JSON.parse(text).javascriptStack.message)).to.eql([
          'Error: boom',
        ]);
      });
    }

    for (const kind of ['nothing', 'unref']) {
      it(`a beforeExit listener that starts no work has one round before the hooks (${kind})`, async () => {
        const { lines } = await start('beforeExit', kind, Infinity).ended;
        expect(lines).to.eql(['round 1', ...hook]);
      });
    }

    it('a beforeExit listener whose job is synchronous does not go round for ever', async () => {
      const { status, lines } = await start('beforeExit', 'random', Infinity).ended;
      expect({ status, hooks: lines.filter((line) => line === 'hook') }).to.eql({
        status: 0,
        hooks: hook,
      });
    });

    for (const kind of ['timer', 'immediate', 'file', 'thread', 'late', 'child']) {
      it(`a beforeExit listener gets a round after each job (${kind})`, async () => {
        const { status, lines } = await start('beforeExit', kind, 2).ended;
        expect(lines).to.eql(['round 1', 'job', 'round 2', 'job', 'round 3', ...hook]);
        expect(status).to.equal(0);
      });
    }

    for (const kind of ['http', 'net', 'own emit']) {
      it(`a cluster worker's plain ${kind} server answers after worker.disconnect()`, async () => {
        const primary = start('cluster', kind);
        const target = { port: Number((await primary.printed(/port (\d+)/))[1]) };
        if (kind === 'net') await (await rawClient(target)).received('ok');
        else expect((await new Client(target, { keepAlive: false }).get()).body).to.equal('ok');
        const { status, lines, stderr } = await primary.ended;
        expect({ status, lines: lines.slice(1), stderr }).to.eql({
          status: 0,
          lines: ['answered', ...hook, ...hook],
          stderr: '',
        });
      });
    }

    for (const how of ['plain', 'anew']) {
      it(`a child that listens for messages gets 'shutdown' itself, and lives (${how})`, async () => {
        const child = start.with({ stdio: ['pipe', 'pipe', 'pipe', 'ipc'] })('message', how);
        await child.printed('ready');
        child.child.send('shutdown');
        await child.printed('message shutdown');
        child.child.send('last');
        const { status, lines } = await child.ended;
        expect({ status, lines }).to.eql({
          status: 0,
          lines: ['ready', 'message shutdown', 'message last', ...hook],
        });
      });
    }
  });

  describe(`descriptors (${title})`, () => {
    const app = (...args) => quote(start.command(...args));

    /** The O_NONBLOCK of each descriptor of a shell, after `before` and then the program ran in it. */
    async function flagsAfter(context, how, before = ':') {
      needs(context, 'test', '-d', '/proc/self/fdinfo');
      const { stdout } = await shell(
        `${before}; ${app('descriptors', how)}; for n in 0 1 2; do grep flags /proc/$$/fdinfo/$n; done`,
      ).ended;
      expect(stdout).not.to.include('made stdin');
      return [...stdout.matchAll(/flags:\s*(\d+)/g)].map(([, n]) => (parseInt(n, 8) & 0o4000) > 0);
    }

    for (const how of ['output', 'all']) {
      it(`a death by signal leaves the descriptors blocking (${how})`, async function () {
        expect(await flagsAfter(this, how)).to.eql([false, false, false]);
      });
    }

    it('a death by signal leaves a descriptor non-blocking that came so', async function () {
      needs(this, 'perl', '-v');
      const unblock = "perl -MFcntl -e 'fcntl(STDOUT, F_SETFL, O_NONBLOCK)'";
      expect(await flagsAfter(this, 'output', unblock)).to.eql([false, true, false]);
    });
  });

  describe(`the log shows what Node shows (${title})`, () => {
    it('the file, line and source of a syntax error in an import', async () => {
      const file = `${tempFolder()}/route.mjs`;
      fs.writeFileSync(file, '// first\nexport const = 1;\n');
      const { stderr } = await start('syntax', file).ended;
      expect(stderr).to.match(/route\.mjs:2\nexport const = 1;\n +\^\n+SyntaxError/);
    });

    it('the errors deep inside a wrapped one', async () => {
      expect((await start('wrapped').ended).stderr).to.include('refused on v6');
    });

    it("where an 'error' event was emitted", async () => {
      const { stderr } = await start('errorEvent').ended;
      expect(stderr).to.include("Emitted 'error' event on ReadStream");
    });
  });
}
