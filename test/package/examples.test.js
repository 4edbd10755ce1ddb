import fs from 'node:fs';
import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import { command, onTerminal, Program, quote } from '../support/program.js';

const example = (file, ...args) => new Program(command(`examples/${file}.js`, ...args));

describe('examples', () => {
  for (const [file, status, lines, logged = /^$/] of [
    [
      'basics/normal-end',
      0,
      ['database open', 'cache open', 'work done', 'cache closed', 'database closed'],
    ],
    ['basics/error', 1, ['rolling back after ENOENT'], /main failed: .*ENOENT/],
    ['basics/crash', 1, ['lock released'], /SyntaxError/],
    ['work/library', 0, ['sent to the team', 'connection closed', 'mailer closed']],
  ]) {
    it(file, async () => {
      const program = await example(file).ended;
      expect(program).to.deep.include({ status, lines });
      expect(program.stderr).to.match(logged);
    });
  }

  it('basics/priorities', async () => {
    const { lines } = await example('basics/priorities').ended;
    expect(lines.map((line) => line[0]).join('')).to.equal('1234');
  });

  it('basics/ctrl-c', async function () {
    const program = onTerminal(this, `exec ${quote(command('examples/basics/ctrl-c.js'))}`);
    const [, folder] = await program.printed(/working in (\S+) until/);
    expect(fs.existsSync(folder)).to.equal(true);
    program.child.stdin.write('\x03');
    expect((await program.ended).status).to.eql(130);
    expect(fs.existsSync(folder)).to.eql(false);
  });

  it('work/pool', async () => {
    const { status, lines } = await example('work/pool').stop('SIGTERM', 'job 5 started');
    const jobs = (word) =>
      lines.filter((line) => line.endsWith(word)).map((line) => line.split(' ')[1]);
    expect(jobs('done')).to.have.members(jobs('started'));
    expect({ status, lastLine: lines.at(-1) }).to.eql({
      status: 'SIGTERM',
      lastLine: 'database closed',
    });
  });

  it('work/reload', async () => {
    const file = `${tempFolder()}/settings.json`;
    fs.writeFileSync(file, '{ "greeting": "hello" }');
    const program = example('work/reload', file);
    await program.printed('greeting is hello');
    fs.writeFileSync(file, '{ "greeting": "hej" }');
    program.kill('SIGHUP');
    await program.printed('greeting is hej');
    fs.writeFileSync(file, '{ broken');
    program.kill('SIGHUP');
    await program.printed('SIGHUP handler failed', 'stderr');
    program.kill('SIGTERM');
    const { status, lines } = await program.ended;
    expect({ status, lastLine: lines.at(-1) }).to.eql({
      status: 'SIGTERM',
      lastLine: 'last greeting was hej',
    });
  });
});
