"""The look of the page."""

STYLE = """
:root { --ink: #1c2430; --soft: #566173; --line: #dfe3ea; --tone: #566173; --wash: #f1f3f7; }
.good { --tone: #14713d; --wash: #e8f6ed; }
.warn { --tone: #8f5400; --wash: #fdf3df; }
.bad { --tone: #b3261e; --wash: #fdebe9; }
* { box-sizing: border-box; }
body { margin: 0; background: #f7f8fa; color: var(--ink); overflow-wrap: anywhere;
  font: 16px/1.55 system-ui, "Segoe UI", Roboto, sans-serif; }
main { max-width: 1040px; margin: 0 auto; padding: 36px 20px 60px; }
h1 { margin: 0; font-size: 2rem; line-height: 1.2; }
h2 { margin: 0 0 8px; font-size: 1.3rem; }
h3 { margin: 24px 0 6px; font-size: 1.05rem; }
header p { margin: 4px 0 20px; color: var(--soft); }
.verdict, .notice { background: var(--wash); border-left: 5px solid var(--tone);
  border-radius: 6px; padding: 10px 16px; }
.verdict { padding: 18px 22px; }
.verdict h2 { color: var(--tone); font-size: 1.45rem; }
.verdict p, .verdict ul { margin: 0; }
.verdict ul { padding: 0; list-style: none; }
.verdict li { margin-top: 8px; padding: 6px 12px; background: white; border-radius: 4px; }
.verdict li::before { color: var(--tone); font-weight: 700; }
li.good::before { content: "For: "; }
li.warn::before { content: "Caution: "; }
li.bad::before { content: "Against: "; }
pre { padding: 10px 14px; background: #f1f3f7; border-radius: 6px; font-size: 0.88rem;
  white-space: pre-wrap; user-select: all; }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(145px, 1fr)); gap: 12px; }
.finding, section { background: white; border: 1px solid var(--line); border-radius: 8px; }
.finding { padding: 12px 16px; }
dt, dd, figcaption { margin: 0; color: var(--soft); font-size: 0.85rem; }
dd b { display: block; color: var(--tone); font-size: 1.35rem; line-height: 1.4; }
.plain dd b { color: var(--ink); }
nav { display: flex; flex-wrap: wrap; gap: 4px 20px; margin: 18px 2px; font-size: 0.93rem; }
a { color: #1d56c9; text-decoration: none; }
a:hover { text-decoration: underline; }
section { margin-top: 18px; padding: 22px 26px; }
figure { margin: 18px 0; break-inside: avoid; }
img { display: block; width: 100%; }
.scroll { overflow-x: auto; margin: 14px 0; }
table { width: 100%; border-collapse: collapse; font-size: 0.92rem;
  font-variant-numeric: tabular-nums; overflow-wrap: break-word; }
th, td { padding: 6px 18px 6px 0; border-bottom: 1px solid var(--line); text-align: left;
  vertical-align: top; }
th { color: var(--soft); font-weight: 600; }
@media (max-width: 600px) { section { padding: 14px; } main { padding: 20px 10px; } }
@media print { body { background: white; } nav { display: none; } section { border: 0; } }
"""
