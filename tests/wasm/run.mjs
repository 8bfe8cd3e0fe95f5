// Calls each function that the module exports, in an instance of its own. A panic is a trap.
import { readFileSync } from "node:fs";

const module = new WebAssembly.Module(readFileSync(process.argv[2]));
const tests = WebAssembly.Module.exports(module).filter(({ kind }) => kind === "function");
if (tests.length === 0) throw new Error("the module exports no test");
for (const { name } of tests) {
    console.log(`test ${name}`);
    new WebAssembly.Instance(module).exports[name]();
}
