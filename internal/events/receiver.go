package events

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
)

const (
	// answerTime is the least that the specification recommends.
	answerTime = 15 * time.Second
	// maxAnswer is how much of an answer is read, to keep its connection.
	maxAnswer = 64 << 10
)

// A receiver is the app's endpoint. Its URL may hold a secret, so no error quotes it.
type receiver struct {
	url    string
	signer *standardwebhooks.Webhook
	client *http.Client
}

func newReceiver(address, secret string) (*receiver, error) {
	parsed, err := url.Parse(address)
	switch {
	case address == "":
		return nil, errors.New("--webhook-secret needs --webhook-url")
	case err != nil || parsed.Scheme != "http" && parsed.Scheme != "https" || parsed.Hostname() == "":
		return nil, errors.New("--webhook-url is not an http or https URL, such as https://app.example.com/remit-events")
	}
	signer, err := standardwebhooks.NewWebhook(secret)
	if err != nil {
		return nil, errors.New(`--webhook-url needs a --webhook-secret that is whsec_ and a key in base64; make one with: echo "whsec_$(openssl rand -base64 32)"`)
	}
	return &receiver{address, signer, &http.Client{
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, IdleConnTimeout: time.Minute, ForceAttemptHTTP2: true},
		Timeout:   answerTime,
		// Only the operator says where events go.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// A payload has the shape that the specification recommends.
type payload struct {
	ID        string    `json:"id"`
	Type      string    `json:"type"`
	Timestamp time.Time `json:"timestamp"`
	Data      FeedEvent `json:"data"`
}

// post makes one attempt. With an error it returns the pause that the receiver asked for, if any.
func (r *receiver) post(ctx context.Context, e FeedEvent) (pause time.Duration, err error) {
	body, err := json.Marshal(payload{e.ID, e.Type, e.Time, e})
	if err != nil {
		return 0, err
	}
	now := time.Now()
	signature, err := r.signer.Sign(e.ID, now, body)
	if err != nil {
		return 0, err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, r.url, bytes.NewReader(body))
	if err != nil {
		return 0, errors.Unwrap(err)
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("User-Agent", "Remit")
	req.Header.Set(standardwebhooks.HeaderWebhookID, e.ID)
	req.Header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	req.Header.Set(standardwebhooks.HeaderWebhookSignature, signature)
	resp, err := r.client.Do(req)
	if err != nil {
		return 0, errors.Unwrap(err) // a url.Error
	}
	defer resp.Body.Close()
	_, _ = io.CopyN(io.Discard, resp.Body, maxAnswer) // the status is all that counts
	if resp.StatusCode/100 == 2 {
		return 0, nil
	}
	seconds, _ := strconv.ParseUint(resp.Header.Get("Retry-After"), 10, 16) // zero unless it is a number
	return time.Duration(seconds) * time.Second, fmt.Errorf("the receiver answered with status %d", resp.StatusCode)
}
