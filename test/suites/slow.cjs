// `npm run test:slow`
module.exports = { ...require('./all.cjs'), grep: require('./slow-titles.cjs') };
