// A page left open must not go on showing an old state as if it were the present one.
const seconds = document.querySelector("[data-catching-up]") ? 3 : 300;
setTimeout(() => location.reload(), seconds * 1000);
