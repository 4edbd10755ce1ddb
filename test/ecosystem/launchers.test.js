import fs from 'node:fs';
import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import { onTerminal, ROOT } from '../support/program.js';
import { BIN } from './support.js';

describe('launchers on a terminal', () => {
  async function launch(context, line) {
    const cwd = tempFolder();
    fs.copyFileSync(`${ROOT}test/ecosystem/fixtures/launched.js`, `${cwd}/app.js`);
    fs.mkdirSync(`${cwd}/node_modules`);
    fs.symlinkSync(ROOT, `${cwd}/node_modules/exit-closer`);
    fs.symlinkSync(`${BIN}/../tsx`, `${cwd}/node_modules/tsx`);
    const scripts = { plain: 'node app.js', exec: 'exec node app.js' };
    fs.writeFileSync(`${cwd}/package.json`, JSON.stringify({ type: 'module', scripts }));
    // As a person's shell does, this one survives Ctrl+C and keeps the terminal open.
    const shell = `trap : INT; ${line}; echo launcher ended; cat`;
    const quiet = { NO_UPDATE_NOTIFIER: '1', npm_config_update_notifier: 'false' };
    const program = onTerminal(context, shell, {
      cwd,
      env: { PATH: `${BIN}:${process.env.PATH}`, ...quiet },
    });
    await program.printed('ready');
    const events = () =>
      program.stdout.match(/cleanup began: \w+|cleanup ended|exit-closer: (?!shutting).*|ready/g);
    return { program, cwd, events };
  }

  for (const line of [
    'npm run plain',
    'npm run exec',
    'tsx app.js',
    'node --import tsx app.js',
    'tsx watch app.js',
    'node --watch app.js',
    'nodemon app.js',
  ]) {
    it(`one Ctrl+C under \`${line}\` runs async cleanup once, to its end`, async function () {
      const { program, events } = await launch(this, line);
      program.child.stdin.write('\x03');
      await Promise.all([program.printed('gone'), program.printed('launcher ended')]);
      expect(events()).to.eql(['ready', 'cleanup began: SIGINT', 'cleanup ended']);
    });
  }

  for (const [line, signal] of [
    ['nodemon --signal SIGTERM app.js', 'SIGTERM'],
    ['nodemon app.js', 'SIGUSR2'],
  ]) {
    it(`a restart by \`${line}\` waits for cleanup`, async function () {
      const { program, events } = await launch(this, line);
      program.child.stdin.write('rs\n');
      await program.printed(/ready.*ready/s);
      expect(events()).to.eql(['ready', `cleanup began: ${signal}`, 'cleanup ended', 'ready']);
    });
  }
});
