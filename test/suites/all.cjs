// `npm run test:all`: every test that needs only the root's packages. The folders with the longest
// files are first, so that no job is left with one at the end.
module.exports = {
  ...require('../../.mocharc.json'),
  spec: ['server', 'process', '{auto,check,closeables,scope,package}'].map(
    (folder) => `test/${folder}/*.test.js`,
  ),
  // Windows cannot give mocha's workers the sessions that test/support/sessions.js asks for.
  parallel: process.platform !== 'win32',
  jobs: 4,
};
