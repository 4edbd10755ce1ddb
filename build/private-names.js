// Finds the names of class members that nothing outside one bundle can know, so that the minifier may
// shorten them. That saves a sixth of the bundle, and V8 has that much less to read at each import.
import fs from 'node:fs';

/** These files declare or read what belongs to users, Node, other packages, or another of our bundles. */
const BOUNDARY =
  /^(types|index|common.(link|shared)|process.threads|foreign.packages|server|check)/;
const DECLARATIONS = ['node_modules/@types/node', 'node_modules/typescript/lib'];
const MEMBER =
  /^ +(?:(?:private|protected|static|override|readonly|async|get) )*(\w+)[?!]?(?:[(<:]| = )/gm;

function filesIn(folder, ending) {
  const names = fs.readdirSync(folder, { recursive: true }).filter((name) => ending.test(name));
  return names.map((name) => ({ name, text: fs.readFileSync(`${folder}/${name}`, 'utf8') }));
}

const withoutComments = (text) => text.replace(/\/\*.*?\*\/|(?<!:)\/\/[^\n]*/gs, '');
const stringsIn = (text) => text.match(/'[^'\n]*'|"[^"\n]*"/g) ?? [];

/** A pattern for esbuild's `mangleProps`. */
export function privateNames() {
  const source = filesIn('src', /\.c?ts$/).map((it) => ({ ...it, text: withoutComments(it.text) }));
  const known = [
    ...DECLARATIONS.flatMap((folder) =>
      filesIn(folder, /^(?!typescript|.*dom|.*worker\b).*\.d\.ts$/),
    ).map(({ text }) => withoutComments(text)),
    ...source.flatMap(({ name, text }) => (BOUNDARY.test(name) ? text : stringsIn(text))),
  ];
  const reserved = new Set(known.join().match(/\w+/g));
  // In these two folders an interface may describe somebody else's object.
  const ours = source.filter(({ name }) => !/^(runtime|foreign)/.test(name));
  const members = ours.flatMap(({ text }) => [...text.matchAll(MEMBER)].map(([, name]) => name));
  return RegExp(`^(${[...new Set(members)].filter((name) => !reserved.has(name)).join('|')})$`);
}
