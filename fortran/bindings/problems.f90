!> The test sets behind plain C symbols, for the Python extension (see problems.pyf).
module nsb_problem_bindings
  use, intrinsic :: iso_c_binding, only: c_double, c_int, c_int64_t
  use nsb_problem_setup, only: problem_setup
  use nsb_test_sets, only: evaluate_objective, evaluate_piece, problem_id, setup_of
  implicit none(type, external)
  private
  public :: nsb_describe, nsb_read_setup, nsb_evaluate, nsb_evaluate_pieces

contains

  !> A key is the set, the number, and one for `as_published`.
  pure type(problem_id) function id_of(key)
    integer(c_int), intent(in) :: key(3)

    id_of = problem_id(key(1), key(2), key(3) /= 0)
  end function id_of

  subroutine nsb_describe(key, size_wanted, n, rows, pieces, absolute, max_step) bind(c)
    integer(c_int), intent(in) :: key(3), size_wanted
    integer(c_int), intent(out) :: n, rows, pieces, absolute
    real(c_double), intent(out) :: max_step
    type(problem_setup) :: setup

    setup = setup_of(id_of(key), size_wanted)
    n = size(setup%x0)
    rows = size(setup%row_lower)
    pieces = setup%pieces
    absolute = merge(1, 0, setup%absolute)
    max_step = setup%max_step
  end subroutine nsb_describe

  subroutine nsb_read_setup(key, n, rows, x0, lower, upper, normals) bind(c)
    integer(c_int), intent(in) :: key(3), n, rows
    real(c_double), intent(out) :: x0(n), normals(n, rows)
    real(c_double), intent(out) :: lower(rows + n), upper(rows + n)  !! rows, then variables
    type(problem_setup) :: setup

    setup = setup_of(id_of(key), n)
    x0 = setup%x0
    normals = setup%normals
    lower = [setup%row_lower, setup%lower]
    upper = [setup%row_upper, setup%upper]
  end subroutine nsb_read_setup

  subroutine nsb_evaluate(key, piece, x, packed, f, g, h, n) bind(c)
    integer(c_int), intent(in) :: key(3), n
    integer(c_int), intent(in) :: piece  !! zero for the objective itself
    integer(c_int64_t), intent(in) :: packed  !! zero to skip the Hessian
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: f, g(n), h(packed)

    if (piece == 0) then
      call evaluate_objective(id_of(key), x, f, g, h)
    else
      call evaluate_piece(id_of(key), piece, x, f, g, h)
    end if
  end subroutine nsb_evaluate

  subroutine nsb_evaluate_pieces(key, m, x, values, jacobian, n) bind(c)
    integer(c_int), intent(in) :: key(3), m, n
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: values(m), jacobian(n, m)
    real(c_double) :: no_hessian(0)
    integer :: k

    do k = 1, m
      call evaluate_piece(id_of(key), k, x, values(k), jacobian(:, k), no_hessian)
    end do
  end subroutine nsb_evaluate_pieces

end module nsb_problem_bindings
