// A page shows, and can be pressed, before its modules have loaded. This script runs before the page is there: it keeps
// the last press of that time, and makes it again once forms.js listens.

{
  const early = new AbortController();
  const options = { capture: true, signal: early.signal };
  let again;

  document.addEventListener("click", ({ target }) => {
    const button = target.closest("[data-opens], [data-language]");
    if (button) again = () => button.click();
  }, options);

  document.addEventListener("submit", (event) => {
    if (event.target.getAttribute("method") !== "post") return;
    event.preventDefault();
    again = () => event.target.requestSubmit();
  }, options);

  document.addEventListener("listening", () => {
    early.abort();
    again?.();
  }, { once: true });
}
