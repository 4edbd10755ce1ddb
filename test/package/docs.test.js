import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'chai';
import ts from 'typescript';
import { tempFolder } from '../support/cleanup.js';
import { blocksOf, deployFile, folderWith, pages, textOf } from '../support/docs.js';
import { needs, Program, ROOT } from '../support/program.js';

/** Every node under `node` that fits. */
function nodesIn(node, fits) {
  const found = fits(node) ? [node] : [];
  ts.forEachChild(node, (child) => void found.push(...nodesIn(child, fits)));
  return found;
}

const sources = () =>
  fs
    .readdirSync(`${ROOT}src`, { recursive: true })
    .filter((file) => /\.c?ts$/.test(file))
    .map((file) => ts.createSourceFile(file, textOf(`src/${file}`), ts.ScriptTarget.Latest, true));

/** The code of each `@example` in a tooltip. */
const examples = () =>
  sources().flatMap(({ text }) =>
    [...text.matchAll(/@example\n(.*?)\*\//gs)].map(([, code]) => code.replace(/^ *\* ?/gm, '')),
  );

describe('the docs', () => {
  it('have code samples that type-check', async () => {
    const cwd = folderWith({}, { 'exit-closer': ROOT, '@types': `${ROOT}node_modules/@types` });
    fs.copyFileSync(`${ROOT}test/package/fixtures/docs-globals.d.ts`, `${cwd}/globals.d.ts`);
    const files = pages().flatMap((page) =>
      blocksOf(page).flatMap(({ language, code }, at) => {
        if (!/^(ts|js|typescript|javascript)$/.test(language)) return [];
        const file = `${path.basename(page, '.md')}-${at}.${language.startsWith('t') ? 'mts' : 'cjs'}`;
        fs.writeFileSync(`${cwd}/${file}`, code);
        return file;
      }),
    );
    for (const [at, code] of examples().entries()) {
      files.push(`tooltip-${at}.mts`);
      fs.writeFileSync(`${cwd}/${files.at(-1)}`, code);
    }
    expect(files).to.include.members(['work-0.mts', 'tooltip-9.mts']);
    const flags =
      '--strict --noEmit --allowJs --checkJs --lib es2022 --target es2022 --module node16';
    const words = [`${ROOT}node_modules/.bin/tsc`, ...flags.split(' '), 'globals.d.ts', ...files];
    expect(await new Program(words, { cwd }).ended).to.include({ stdout: '', status: 0 });
  }).timeout(120_000);

  it('have two tests on the page on testing that pass', async () => {
    const { code } = blocksOf('docs/testing.md').find((it) => it.code.includes('node:test'));
    const cwd = folderWith({ 'app.test.mjs': code });
    const { status, stdout } = await new Program([process.execPath, 'app.test.mjs'], { cwd }).ended;
    expect({ status, closed: stdout.match(/database closed/g).length }).to.eql({
      status: 0,
      closed: 2,
    });
  });

  it('have each warning of the package on the troubleshooting page, by some of its words', () => {
    const quoted = textOf('docs/troubleshooting.md').match(/(?<=`)[^`\n]+(?=`)/g);
    const phrases = quoted.flatMap((it) => it.split('…').map((part) => part.trim()));
    const isWarning = (node) =>
      ts.isCallExpression(node) && /\bwarn$/.test(node.expression.getText());
    const isText = (node) => ts.isStringLiteralLike(node) || ts.isTemplateLiteralToken(node);
    const warnings = sources()
      .flatMap((source) => nodesIn(source, isWarning))
      .map((call) => nodesIn(call.arguments[0], isText).map(({ text }) => text))
      .map((parts) => parts.join('…'))
      .filter((text) => /\w+ \w+ \w+/.test(text));
    expect(warnings.length).to.be.above(20);
    const isFound = (text) => phrases.some((it) => /\w+\W+\w+/.test(it) && text.includes(it));
    expect(warnings.filter((text) => !isFound(text))).to.eql([]);
  });

  it('have a tooltip for each public name', () => {
    const entries = ['index', 'server/index', 'scope/index', 'check/index'].map(
      (name) => `${ROOT}dist/types/import/${name}.d.ts`,
    );
    const program = ts.createProgram(entries, { module: ts.ModuleKind.Node16, types: [] });
    const checker = program.getTypeChecker();
    const resolve = (it) => (it.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(it) : it);
    const names = entries
      .map((entry) => checker.getSymbolAtLocation(program.getSourceFile(entry)))
      .flatMap((entry) => checker.getExportsOfModule(entry).map(resolve))
      .flatMap((it) => [it, ...(it.members?.values() ?? [])]);
    expect(names.map(({ name }) => name)).to.include.members(['closer', 'hold', 'optional']);
    const bare = names.filter((it) => it.getDocumentationComment(checker).length === 0);
    expect(bare.map(({ name }) => name)).to.eql([]);
  }).timeout(60_000);

  it('link only to headings that exist', () => {
    const anchorsOf = (page) =>
      textOf(page)
        .match(/^#+ .*/gm)
        .map((line) =>
          line
            .toLowerCase()
            .replace(/^#+ |[^\w -]/g, '')
            .replaceAll(' ', '-'),
        );
    const broken = pages().flatMap((page) =>
      [...textOf(page).matchAll(/\]\(([^)#]*)#([^)]+)/g)]
        .filter(
          ([, file, anchor]) =>
            !anchorsOf(file ? path.posix.join(path.dirname(page), file) : page).includes(anchor),
        )
        .map(([link]) => page + link),
    );
    expect(broken).to.eql([]);
  });

  it('link only to files that exist', () => {
    const links = pages().flatMap((page) =>
      [...textOf(page).matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, link]) =>
        path.posix.join(path.dirname(page), link),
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
