// The programs of the README, as they stand. Those that need other packages are in test/ecosystem.
import fs from 'node:fs';
import { expect } from 'chai';
import { check } from 'exit-closer/check';
import { folderWith, programsOf, typeCheck } from '../support/docs.js';
import { onTerminal, Program, quote, ROOT } from '../support/program.js';

const NODE = [process.execPath, '--import', `${ROOT}test/support/loopback.mjs`];

describe('the docs run', () => {
  const programs = programsOf('README.md', 'docs/exit.md');

  it('their programs through strict TypeScript', async () => {
    const cwd = folderWith({}, { 'exit-closer': ROOT, '@types': `${ROOT}node_modules/@types` });
    expect(await typeCheck(cwd, [programs])).to.include({ stdout: '', status: 0 });
  }).timeout(120_000);

  it("the README's first program, which leaves no folder at Ctrl+C", async function () {
    const cwd = folderWith({ 'app.mjs': programs['app.mjs'] });
    const program = onTerminal(this, `exec ${quote([process.execPath, 'app.mjs'])}`, { cwd });
    await program.printed('Ctrl+C\r\n');
    expect(fs.readdirSync(cwd).join()).to.include('scratch-');
    program.child.stdin.write('\x03');
    expect(await program.ended).to.deep.include({
      status: 130,
      lines: ['working, until Ctrl+C', '^C'],
    });
    expect(fs.readdirSync(cwd)).to.eql(['app.mjs', 'node_modules']);
  });

  it("the README's server, which fails the check without its import, and passes with it", async () => {
    const code = programs['server.mjs'].replace('3000', '0');
    const isOk = async (text) =>
      (await check([...NODE, 'server.mjs'], { cwd: folderWith({ 'server.mjs': text }) })).ok;
    expect(await isOk(code.replace("import 'exit-closer';", ''))).to.equal(false);
    expect(await isOk(code)).to.equal(true);
  });

  it('the script of steps, which takes no step after SIGTERM', async () => {
    const steps = ['kill $PPID; sleep 0.2', 'echo next'];
    const program = new Program([process.execPath, 'steps.mjs', ...steps], {
      cwd: folderWith(programs),
    });
    expect(await program.ended).to.deep.include({ status: 'SIGTERM', lines: [steps[0]] });
  });
});
