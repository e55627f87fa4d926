package bygg;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Arrays;
import java.util.Base64;
import java.util.Collection;
import java.util.StringJoiner;

/** Writes the few forms of JSON that the summaries of classes need. */
final class JsonText {
  private static final int HASH_BYTES = 18;

  private JsonText() {}

  static String quote(String text) {
    StringBuilder out = new StringBuilder("\"");
    for (int i = 0; i < text.length(); i++) {
      char c = text.charAt(i);
      if (c >= ' ' && c <= '~' && c != '"' && c != '\\') out.append(c);
      else out.append("\\u").append(Integer.toHexString(0x10000 | c), 1, 5);
    }
    return out.append('"').toString();
  }

  static String list(Collection<String> texts) {
    StringJoiner out = new StringJoiner(",", "[", "]");
    for (String text : texts) out.add(quote(text));
    return out.toString();
  }

  /** The fields are names and JSON values in turn. */
  static String object(Object... fields) {
    StringJoiner out = new StringJoiner(",", "{", "}");
    for (int i = 0; i < fields.length; i += 2) out.add("\"" + fields[i] + "\":" + fields[i + 1]);
    return out.toString();
  }

  /** Returns the hash of a text, as a JSON text. */
  static String hash(CharSequence text) {
    try {
      byte[] digest = MessageDigest.getInstance("SHA-256").digest(text.toString().getBytes(UTF_8));
      return '"' + Base64.getEncoder().encodeToString(Arrays.copyOf(digest, HASH_BYTES)) + '"';
    } catch (NoSuchAlgorithmException impossible) {
      throw new IllegalStateException(impossible);
    }
  }

  /** Adds values to a text that is to be hashed, so that no two different lists give the same text. */
  static void append(StringBuilder text, Object... values) {
    for (Object value : values) {
      if (value instanceof Float) text.append('F').append(Float.floatToRawIntBits((Float) value));
      else if (value instanceof Double) text.append('D').append(Double.doubleToRawLongBits((Double) value));
      else if (value instanceof Integer) text.append(value);
      else if (value != null && value.getClass().isArray()) text.append(value.getClass().getName()).append(quote(Arrays.deepToString(new Object[] {value})));
      else if (value != null) text.append(value instanceof String ? "" : value.getClass().getSimpleName()).append(quote(value.toString()));
      text.append(' ');
    }
  }
}
