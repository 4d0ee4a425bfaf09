// Starts Swagger UI. Its validator is off, since that is a service on the internet.

SwaggerUIBundle({ url: "openapi.json", dom_id: "#api", deepLinking: true, validatorUrl: null });
