// An esbuild plugin with two rewrites that spare V8 from reading code twice. Neither changes what
// the code does, and the coverage build has neither.
import fs from 'node:fs';
import ts from 'typescript';

/** The functions that the main entry calls in every program, at the import, at `bind` or at the end. */
export const ALWAYS_CALLED = `
  createCloser createEnding scopeOf share defaults exposeAll exposed hasHost isLoaded
  nonBlockingDescriptors isNonBlocking isApp hasMethod givenName siteOf toRelease
  nextTurn afterPoll activeHandles now isPlainHook unflushed stayKillable
`.match(/\w+/g);

/** Users hold instances of this class, and would see plain members. */
const PUBLIC_CLASS = 'PublicScope';

function rewrite(path, eager, found) {
  const text = fs.readFileSync(path, 'utf8');
  const characters = text.split('');
  const visit = (node) => {
    // V8 reads a class again to set up its `#private` members, so they become plain, for esbuild to rename.
    if (ts.isPrivateIdentifier(node)) {
      const owner = ts.findAncestor(node, ts.isClassLike).name.text;
      if (owner !== PUBLIC_CLASS) characters[node.getStart()] = `$$${owner}$`;
    }
    // V8 skims a function and reads it again at its first call, unless it stands in parentheses.
    if (ts.isFunctionDeclaration(node) && eager.includes(node.name.text)) {
      found.add(node.name.text);
      characters[text.indexOf('function', node.getStart())] = `const ${node.name.text} = (f`;
      characters[node.end - 1] = '});';
    }
    ts.forEachChild(node, visit);
  };
  visit(ts.createSourceFile(path, text, ts.ScriptTarget.Latest, true));
  return characters.join('');
}

/** `eager` names the functions that are to be compiled as the bundle loads. */
export function startup(eager) {
  const found = new Set();
  const missing = () => eager.filter((name) => !found.has(name));
  return {
    name: 'startup',
    setup(build) {
      build.initialOptions.mangleProps = /^\$\$/;
      build.onLoad({ filter: /\.ts$/ }, ({ path }) => ({
        loader: 'ts',
        contents: rewrite(path, eager, found),
      }));
      build.onEnd(() => ({
        errors: missing().map((name) => ({ text: `the source has no function ${name}` })),
      }));
    },
  };
}
