!> The one door to every test set. It holds no state, so calls may come in any order.
module nsb_test_sets
  use nsb_jet_gradient_2_evaluation, only: gradient_2 => evaluate
  use nsb_jet_gradient_4_evaluation, only: gradient_4 => evaluate
  use nsb_jet_gradient_6_evaluation, only: gradient_6 => evaluate
  use nsb_jet_gradient_12_evaluation, only: gradient_12 => evaluate
  use nsb_jet_gradient_20_evaluation, only: gradient_20 => evaluate
  use nsb_jet_hessian_2_evaluation, only: hessian_2 => evaluate
  use nsb_jet_hessian_4_evaluation, only: hessian_4 => evaluate
  use nsb_jet_hessian_6_evaluation, only: hessian_6 => evaluate
  use nsb_jet_hessian_12_evaluation, only: hessian_12 => evaluate
  use nsb_jet_hessian_16_evaluation, only: hessian_16 => evaluate
  use nsb_jet_hessian_20_evaluation, only: hessian_20 => evaluate
  use nsb_jet_value_evaluation, only: value_alone => evaluate
  use nsb_numbers, only: wp
  use nsb_problem_setup, only: problem_id, problem_setup, scalable, test06, test19, test22
  use nsb_scalable, only: evaluate_scalable, setup_scalable
  use nsb_simple_maxima, only: evaluate_simple_maximum
  use nsb_test06_setup, only: setup_test06
  use nsb_test19_setup, only: setup_test19
  use nsb_test22_setup, only: setup_test22
  implicit none(type, external)
  private
  public :: problem_id, setup_of, evaluate_objective, evaluate_piece, evaluate_test19
  public :: piece_value, piece_gradient, piece_hessian, test06, test19, test22

  integer, parameter :: widest = 20  !! the most variables that a formula has

contains

  pure type(problem_setup) function setup_of(id, n) result(setup)
    type(problem_id), intent(in) :: id
    integer, intent(in) :: n  !! read only by the problems that come in several sizes

    select case (id%set)
    case (scalable); setup = setup_scalable(id%number, n)
    case (test06); setup = setup_test06(id%number)
    case (test22); setup = setup_test22(id%number)
    case default; setup = setup_test19(id%number, n)
    end select
  end function setup_of

  pure subroutine evaluate_objective(id, x, f, g, h)
    type(problem_id), intent(in) :: id
    real(wp), intent(in), contiguous :: x(:)
    real(wp), intent(out) :: f
    real(wp), intent(out), contiguous :: g(:)  !! in TEST19, it may be empty
    real(wp), intent(out), contiguous :: h(:)  !! packed; empty if it is not wanted

    select case (id%set)
    case (scalable); call evaluate_scalable(id%number, x, f, g, h)
    case (test19); call evaluate_test19(id, order_of(g, h), size(x), x, f, g, h)
    case default; call evaluate_maximum(id, x, f, g, h)
    end select
  end subroutine evaluate_objective

  !> The objective of a TEST19 problem, with its derivatives up to this order.
  pure subroutine evaluate_test19(id, order, n, x, f, g, h)
    type(problem_id), intent(in) :: id
    integer, value :: order, n
    real(wp), intent(in) :: x(n)
    real(wp), intent(out) :: f, g(merge(n, 0, order > 0)), h(merge(n*(n + 1)/2, 0, order > 1))

    select case (id%number)
    case (16); call evaluate_largest(id, 5, order, n, x, f, g, h)
    case (17); call evaluate_largest(id, 3, order, n, x, f, g, h)
    case (19:24); call evaluate_simple_maximum(id%number, x, f, g, h)
    case default; call evaluate_formula(id, 1, order, n, x, f, g, h)
    end select
  end subroutine evaluate_test19

  !> For Maxquad and Gill, whose first largest piece alone is differentiated.
  pure subroutine evaluate_largest(id, pieces, order, n, x, f, g, h)
    type(problem_id), intent(in) :: id
    integer, value :: pieces, order, n
    real(wp), intent(in) :: x(n)
    real(wp), intent(out) :: f, g(merge(n, 0, order > 0)), h(merge(n*(n + 1)/2, 0, order > 1))
    integer, parameter :: most_pieces = 5
    real(wp) :: values(most_pieces)
    integer :: k

    do k = 1, pieces
      call piece_value(id, k, n, x, values(k))
    end do
    k = maxloc(values(:pieces), 1)
    f = values(k)
    if (order > 0) call evaluate_formula(id, k, order, n, x, f, g, h)
  end subroutine evaluate_largest

  !> Piece k of a minimax problem, with its own sign. Leave h, or both g and h, empty to save work.
  pure subroutine evaluate_piece(id, k, x, f, g, h)
    type(problem_id), intent(in) :: id
    integer, intent(in) :: k
    real(wp), intent(in), contiguous :: x(:)
    real(wp), intent(out) :: f
    real(wp), intent(out), contiguous :: g(:), h(:)

    call evaluate_formula(id, k, order_of(g, h), size(x), x, f, g, h)
  end subroutine evaluate_piece

  !> The highest derivative for which there is room.
  pure integer function order_of(g, h)
    real(wp), intent(in) :: g(:), h(:)

    order_of = merge(2, min(size(g), 1), size(h) > 0)
  end function order_of

  pure subroutine evaluate_formula(id, k, order, n, x, f, g, h)
    type(problem_id), intent(in) :: id
    integer, value :: k, order, n
    real(wp), intent(in) :: x(n)
    real(wp), intent(out) :: f, g(merge(n, 0, order > 0)), h(merge(n*(n + 1)/2, 0, order > 1))

    select case (order)
    case (0); call piece_value(id, k, n, x, f)
    case (1); call piece_gradient(id, k, n, x, f, g)
    case default; call piece_hessian(id, k, n, x, f, g, h)
    end select
  end subroutine evaluate_formula

  pure subroutine piece_value(id, k, n, x, f)
    type(problem_id), intent(in) :: id
    integer, value :: k, n
    real(wp), intent(in) :: x(n)
    real(wp), intent(out) :: f
    real(wp) :: g(0), h(0)

    call value_alone(id, k, min(n, widest), x, f, g, h)
  end subroutine piece_value

  !> The narrowest jets that hold n variables are the fastest.
  pure subroutine piece_gradient(id, k, n, x, f, g)
    type(problem_id), intent(in) :: id
    integer, value :: k, n
    real(wp), intent(in) :: x(n)
    real(wp), intent(out) :: f, g(n)
    real(wp) :: h(0)

    select case (n)
    case (:2); call gradient_2(id, k, n, x, f, g, h)
    case (3:4); call gradient_4(id, k, n, x, f, g, h)
    case (5:6); call gradient_6(id, k, n, x, f, g, h)
    case (7:12); call gradient_12(id, k, n, x, f, g, h)
    case default; call gradient_20(id, k, min(n, widest), x, f, g, h)
    end select
  end subroutine piece_gradient

  pure subroutine piece_hessian(id, k, n, x, f, g, h)
    type(problem_id), intent(in) :: id
    integer, value :: k, n
    real(wp), intent(in) :: x(n)
    real(wp), intent(out) :: f, g(n), h(n*(n + 1)/2)

    select case (n)
    case (:2); call hessian_2(id, k, n, x, f, g, h)
    case (3:4); call hessian_4(id, k, n, x, f, g, h)
    case (5:6); call hessian_6(id, k, n, x, f, g, h)
    case (7:12); call hessian_12(id, k, n, x, f, g, h)
    case (13:16); call hessian_16(id, k, n, x, f, g, h)
    case default; call hessian_20(id, k, min(n, widest), x, f, g, h)
    end select
  end subroutine piece_hessian

  !> The first largest piece supplies the derivatives. A piece that is NaN makes the maximum NaN.
  pure subroutine evaluate_maximum(id, x, f, g, h)
    type(problem_id), intent(in) :: id
    real(wp), intent(in), contiguous :: x(:)
    real(wp), intent(out) :: f
    real(wp), intent(out), contiguous :: g(:), h(:)
    type(problem_setup) :: setup
    real(wp) :: candidate, largest
    integer :: k, active

    setup = setup_of(id, size(x))
    active = 0
    largest = 0
    do k = 1, setup%pieces
      call piece_value(id, k, size(x), x, candidate)
      if (setup%absolute) candidate = abs(candidate)
      if (k > 1 .and. candidate <= largest) cycle
      active = k
      largest = candidate
      if (largest /= largest) exit
    end do

    call evaluate_piece(id, active, x, f, g, h)
    if (setup%absolute .and. f < 0) then
      f = -f
      g = -g
      h = -h
    end if
  end subroutine evaluate_maximum

end module nsb_test_sets
