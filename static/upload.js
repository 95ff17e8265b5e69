// Uploading a file. The pages work without this.

const file = document.querySelector("[data-largest]");
file?.addEventListener("change", () => {
  const { largest } = file.dataset;
  const isTooLarge = file.files[0]?.size > largest * 2 ** 20 - 4096;
  file.setCustomValidity(isTooLarge ? `Over ${largest} MiB: gzip it, or use feverline import.` : "");
});

const monitor = document.querySelector("select#monitor");
if (monitor) {
  const follow = () => (document.querySelector("[data-for-new]").hidden = monitor.value !== "");
  monitor.addEventListener("change", follow);
  follow();
}

// What is imported is what was shown, so a change of choices must be shown first.
document.querySelector("[data-choices]")?.addEventListener("input", () => {
  const button = document.querySelector("[data-import]");
  if (!button) return;
  button.disabled = true;
  document.querySelector("[data-stale]").textContent = "The choices have changed: read it again first.";
});
