import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import {
  eventually,
  fixture,
  onTerminal,
  Program,
  quote,
  withControl,
} from '../support/program.js';

const start = fixture('test/process/fixtures/terminal.js');

describe('when the terminal closes', () => {
  for (const [how, end] of Object.entries({
    readline: 'SIGHUP',
    raw: 'SIGHUP',
    writes: 'SIGHUP',
    code: 7,
    fails: 1,
  })) {
    it(`the hooks run, and the process ends with ${end} (${how})`, async function () {
      const file = `${tempFolder()}/events`;
      fs.writeFileSync(file, '');
      const words = start.command('witness', file, 'hangUp', file, how);
      const terminal = onTerminal(this, `exec ${quote(words)}`);
      await terminal.stop('SIGKILL');
      const read = () => fs.readFileSync(file, 'utf8');
      await eventually(() => read().includes('ended'));
      expect(read()).to.equal(`hook\nended ${end}\n`);
    });
  }
});

describe('Ctrl+C on a pipeline, whose reader dies of it', () => {
  for (const stream of ['stdout', 'stderr']) {
    it(`lets a hook that writes to ${stream} finish, and stops the script`, async () => {
      const line = `exec 3>&1; ${quote(start.command('logsSlowly', stream))} 2>&1 | cat; echo NEXT`;
      const script = new Program(['bash', '-c', line]);
      await script.printed('ready');
      script.killGroup('SIGINT');
      expect(await script.ended).to.deep.include({
        status: 'SIGINT',
        lines: ['ready', 'hook done'],
      });
    });
  }
});

describe('the crash of a full-screen program', () => {
  for (const [undoneBy, how, code, env] of [
    ['exit', 'crash', 1, { CONTROL: '1' }],
    ['exit', 'crash', 1],
    ['signal-exit', 'crash', 1],
    ['hook', 'crash', 1],
    ['exit', 'main', 1],
    ['exit', 'exit', 4],
  ]) {
    it(`is printed once the screen is back (${undoneBy}, ${how}${env ? ', control' : ''})`, async function () {
      const line = `exec ${quote(start.command('fullScreen', undoneBy, how))}`;
      const { status, stdout } = await onTerminal(this, line, { env }).ended;
      const [lost, ...kept] = stdout.split('\x1b[?1049l');
      expect(lost).not.to.include('boom');
      expect(kept).to.have.length(1);
      expect(kept[0]).to.include('Error: boom');
      expect(status).to.equal(code);
    });
  }
});

for (const [title, program] of withControl(start)) {
  describe(`a handler that is in place while a child has the terminal (${title})`, () => {
    it('takes the Ctrl+C of that time with it, and no later one', async () => {
      const parent = program('editor');
      await parent.printed('editing');
      parent.killGroup('SIGINT');
      const { status, lines } = await parent.stop('SIGINT');
      expect(status).to.equal('SIGINT');
      expect(lines.slice(2)).to.eql(title === 'control' ? [] : ['cleanup SIGINT']);
    });
  });
}

describe('an exit that waits for a read of a FIFO', () => {
  for (const how of ['forceExit', 'exit']) {
    it(`can be ended by a signal (${how})`, async () => {
      const file = `${tempFolder()}/fifo`;
      execFileSync('mkfifo', [file]);
      const { status } = await start('fifo', file, how).stop('SIGTERM', 'exiting');
      expect(status).to.be.oneOf(['SIGTERM', 3]);
    });
  }
});

describe("a worker thread's last lines", () => {
  it('reach a pipe', async () => {
    expect((await start('thread').ended).lines).to.have.length(50);
  });

  it('reach a file', async () => {
    const file = `${tempFolder()}/out`;
    const descriptor = fs.openSync(file, 'w');
    await start.with({ stdio: ['ignore', descriptor, 'ignore'] })('thread').ended;
    fs.closeSync(descriptor);
    expect(fs.readFileSync(file, 'utf8').match(/line/g)).to.have.length(50);
  });
});
