package web

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/remit-authz/remit/internal/wire"
)

// Options fit the site to the operator's product. The zero value is Remit's own look, for its own origin.
type Options struct {
	// AllowOrigins, such as https://app.example.com, may call the role API with a link, and frame the console.
	AllowOrigins []string
	ProductName  string
	// LogoFile is a PNG, JPEG, GIF, WebP or SVG image. It is read once.
	LogoFile string
	// AccentColor is #RRGGBB or #RGB.
	AccentColor string
}

const (
	maxProductName = 100
	maxLogo        = 1 << 20
	logoPath       = "logo"
)

// A branding is what the console shows in place of Remit's own name, icon and colour.
type branding struct {
	Name   string `json:"name,omitempty"`
	Logo   string `json:"logo,omitempty"`
	Accent string `json:"accent,omitempty"`

	image     []byte
	imageType string
}

// Site checks the options, and returns the maker of the handler for the API and the console.
func Site(options Options) (func(wire.Host) http.Handler, error) {
	allowed, err := parseOrigins(options.AllowOrigins)
	if err != nil {
		return nil, err
	}
	brand := branding{Name: strings.TrimSpace(options.ProductName)}
	if !utf8.ValidString(brand.Name) || utf8.RuneCountInString(brand.Name) > maxProductName || strings.ContainsFunc(brand.Name, unicode.IsControl) {
		return nil, fmt.Errorf("--product-name must be one line of at most %d characters", maxProductName)
	}
	if brand.Accent, err = parseColor(options.AccentColor); err != nil {
		return nil, err
	}
	if options.LogoFile != "" {
		if err := brand.readLogo(options.LogoFile); err != nil {
			return nil, fmt.Errorf("--product-logo: %w", err)
		}
	}
	return func(host wire.Host) http.Handler { return newSite(host, allowed, brand) }, nil
}

var hexColor = regexp.MustCompile(`^#?([0-9a-f]{3}|[0-9a-f]{6})$`)

// parseColor returns #rrggbb. It does not need the #, which a shell takes for a comment.
func parseColor(text string) (string, error) {
	m := hexColor.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	switch {
	case text == "":
		return "", nil
	case m == nil:
		return "", fmt.Errorf("--accent-color is %q; write it as #RRGGBB, such as '#0b6bcb'", text)
	case len(m[1]) == 3:
		return fmt.Sprintf("#%c%[1]c%c%[2]c%c%[3]c", m[1][0], m[1][1], m[1][2]), nil
	}
	return "#" + m[1], nil
}

func (b *branding) readLogo(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	if b.image, err = io.ReadAll(io.LimitReader(f, maxLogo+1)); err != nil {
		return err
	}
	b.Logo, b.imageType = logoPath, http.DetectContentType(b.image)
	switch {
	case len(b.image) > maxLogo:
		return fmt.Errorf("%s is larger than the limit of 1 MiB", path)
	case strings.HasPrefix(b.imageType, "text/") && strings.Contains(string(b.image), "<svg"):
		b.imageType = "image/svg+xml"
	case !strings.HasPrefix(b.imageType, "image/"):
		return fmt.Errorf("%s is not a PNG, JPEG, GIF, WebP or SVG image", path)
	}
	return nil
}

// serve adds its routes, which need no token: the page for signing in shows them too.
func (b branding) serve(mux *http.ServeMux) {
	mux.HandleFunc("GET /branding.json", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(b) // the client has gone
	})
	if b.image == nil {
		return
	}
	mux.HandleFunc("GET /"+logoPath, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", b.imageType)
		// An SVG may style itself, but must run no script on the origin that holds the tokens.
		w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox")
		_, _ = w.Write(b.image) // the client has gone
	})
}
