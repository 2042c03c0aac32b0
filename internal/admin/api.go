package admin

import (
	"net/http"
	"strings"
	"time"

	"github.com/stirgate/stirgate/internal/api"
)

// guardAPI asks for the token on every address. A web page cannot know it, so
// the Host header needs no check here, and the console's password does not count.
func (s *Server) guardAPI(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		token := s.settings.Load().APIToken
		if token == "" || next == nil {
			api.Refuse(http.StatusNotFound, "the provisioning API is off; set admin.api_token").Send(w)
			return
		}
		if offered, ok := bearerToken(r); ok {
			right := sameSecret(offered, token)
			if !s.tokenGuesses.allow(r.RemoteAddr, right, time.Now()) {
				api.Refuse(http.StatusTooManyRequests, "too many wrong tokens; wait a few seconds").Send(w)
				return
			}
			if right {
				next.ServeHTTP(w, r)
				return
			}
			s.log.Warn().Str("source", r.RemoteAddr).Msg("wrong API token on the admin listener")
		}
		w.Header().Set("WWW-Authenticate", `Bearer realm="stirgate"`)
		api.Refuse(http.StatusUnauthorized, `give admin.api_token, as "Authorization: Bearer TOKEN"`).Send(w)
	})
}

func bearerToken(r *http.Request) (string, bool) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return token, strings.EqualFold(scheme, "Bearer")
}
