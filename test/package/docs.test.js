import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'chai';
import { check } from 'exit-closer/check';
import { tempFolder } from '../support/cleanup.js';
import { blocksOf, deployFile, pages } from '../support/docs.js';
import { needs, onTerminal, Program, quote, ROOT } from '../support/program.js';

describe('the docs', () => {
  it('have code samples that type-check', async () => {
    const cwd = tempFolder();
    fs.mkdirSync(`${cwd}/node_modules`);
    fs.symlinkSync(ROOT, `${cwd}/node_modules/exit-closer`);
    fs.symlinkSync(`${ROOT}node_modules/@types`, `${cwd}/node_modules/@types`);
    fs.copyFileSync(`${ROOT}test/package/fixtures/docs-globals.d.ts`, `${cwd}/globals.d.ts`);
    const files = pages().flatMap((page) =>
      blocksOf(page).flatMap(({ language, code }, at) => {
        if (!/^(ts|js|typescript|javascript)$/.test(language)) return [];
        const file = `${path.basename(page, '.md')}-${at}.${language.startsWith('t') ? 'mts' : 'cjs'}`;
        fs.writeFileSync(`${cwd}/${file}`, code);
        return file;
      }),
    );
    expect(files).to.include('README-1.mts');
    const flags =
      '--strict --noEmit --allowJs --checkJs --lib es2022 --target es2022 --module node16';
    const words = [`${ROOT}node_modules/.bin/tsc`, ...flags.split(' '), 'globals.d.ts', ...files];
    expect(await new Program(words, { cwd }).ended).to.include({ stdout: '', status: 0 });
  }).timeout(120_000);

  describe("have the README's programs, which run as pasted", () => {
    function pasted(start, page = 'README.md') {
      const cwd = tempFolder();
      fs.mkdirSync(`${cwd}/node_modules`);
      fs.symlinkSync(ROOT, `${cwd}/node_modules/exit-closer`);
      return { cwd, code: blocksOf(page).find(({ code }) => code.includes(start)).code };
    }

    it('the first prints at Ctrl+C what is shown, and leaves no folder', async function () {
      const { cwd, code } = pasted('closer.checked');
      fs.writeFileSync(`${cwd}/app.mjs`, code);
      const program = onTerminal(this, `exec ${quote([process.execPath, 'app.mjs'])}`, { cwd });
      await program.printed('working\r\n');
      program.child.stdin.write('\x03');
      expect((await program.ended).lines).to.eql(
        blocksOf('README.md')[2].code.split('\n').slice(1, -1),
      );
      expect(fs.readdirSync(cwd)).to.eql(['app.mjs', 'node_modules']);
    });

    it('the server fails the check without its one line, and passes with it', async () => {
      const { cwd, code } = pasted('// the line');
      const onLoopback = code.replace('3000', "0, '127.0.0.1'");
      const verdicts = [];
      for (const text of [onLoopback.replace(/.*(graceful).*\n/g, ''), onLoopback]) {
        fs.writeFileSync(`${cwd}/server.mjs`, text);
        verdicts.push((await check([process.execPath, 'server.mjs'], { cwd })).ok);
      }
      expect(verdicts).to.eql([false, true]);
    });

    it('and the two tests of the page on testing pass', async () => {
      const { cwd, code } = pasted('node:test', 'docs/testing.md');
      fs.writeFileSync(`${cwd}/app.test.mjs`, code);
      const { status, stdout } = await new Program([process.execPath, 'app.test.mjs'], { cwd })
        .ended;
      expect({ status, closed: stdout.match(/database closed/g).length }).to.eql({
        status: 0,
        closed: 2,
      });
    });
  });

  it('link only to headings that exist', () => {
    const anchorsOf = (page) =>
      fs
        .readFileSync(ROOT + page, 'utf8')
        .match(/^#+ .*/gm)
        .map((line) =>
          line
            .toLowerCase()
            .replace(/^#+ |[^\w -]/g, '')
            .replaceAll(' ', '-'),
        );
    const broken = pages().flatMap((page) =>
      [...fs.readFileSync(ROOT + page, 'utf8').matchAll(/\]\(([^)#]*)#([^)]+)/g)]
        .filter(
          ([, file, anchor]) =>
            !anchorsOf(file ? path.join(path.dirname(page), file) : page).includes(anchor),
        )
        .map(([link]) => page + link),
    );
    expect(broken).to.eql([]);
  });

  it('link only to files that exist', () => {
    const links = pages().flatMap((page) =>
      [...fs.readFileSync(ROOT + page, 'utf8').matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(
        ([, link]) => path.join(path.dirname(page), link),
      ),
    );
    expect(links).to.include.members(pages().slice(1));
    expect(links.filter((link) => !fs.existsSync(ROOT + link))).to.eql([]);
  });

  it('have systemd units that pass systemd-analyze verify', async function () {
    needs(this, 'systemd-analyze', '--version');
    const folder = tempFolder();
    const [version] = /\d+/.exec(execFileSync('systemd-analyze', ['--version']));
    const service = version < 253 ? 'app-252.service' : 'app.service';
    const units = Object.entries({ 'app.service': service, 'app.socket': 'app.socket' }).map(
      ([name, source]) => {
        fs.writeFileSync(
          `${folder}/${name}`,
          deployFile(source).replace('/usr/bin/node', process.execPath),
        );
        return `${folder}/${name}`;
      },
    );
    const { status, stderr } = await new Program(['systemd-analyze', 'verify', ...units]).ended;
    // A key or value that systemd cannot read is only a warning.
    expect(stderr).not.to.match(/app\.(service|socket)/);
    expect(status).to.equal(0);
  });
});
