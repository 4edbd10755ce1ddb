// `npm test`
module.exports = { ...require('./all.cjs'), grep: require('./slow-titles.cjs'), invert: true };
