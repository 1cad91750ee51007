# A sample for `scopemint import`.
openapi: 3.1.0
info:
  title: Shipping
  version: "1"
servers:
  - url: https://shipping.example.com
paths: {}
components:
  securitySchemes:
    oauth:
      type: oauth2
      flows:
        clientCredentials:
          tokenUrl: https://auth.example.com/oauth/token
          scopes:
            shipping:track: See where a parcel is
            shipping:send: Send a parcel
